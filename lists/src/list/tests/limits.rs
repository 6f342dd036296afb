//! How large a list gets, and what happens at its limits.

use cesto_protocol::{Actor, Clock, DotMap, codec};
use fastrand::Rng;

use super::{Phone, typed};
use crate::entry::Entry;
use crate::files::{self, Document};
use crate::list::List;
use crate::seal::sealed_len;
use crate::{Edit, limits};

const GROCERIES: &str = "whole milk,free-range eggs,butter,cheddar,greek yogurt,sourdough bread,\
    bagels,apples,bananas,lemons,limes,oranges,strawberries,avocados,cherry tomatoes,cucumber,\
    carrots,red onions,garlic,potatoes,spinach,broccoli,mushrooms,chicken breast,minced beef,bacon,\
    salmon,basmati rice,spaghetti,olive oil,flour,sugar,sea salt,black pepper,coffee beans,\
    green tea,honey,peanut butter,oats,chickpeas,tuna,dark chocolate,crisps,orange juice,\
    sparkling water,beer,frozen peas,toilet paper,dish soap,toothpaste";

fn add_numbered(range: std::ops::Range<usize>, name: impl Fn(usize) -> String) -> Edit {
    Edit::Add(range.map(|n| Entry::literal(&name(n)).unwrap()).collect())
}

#[test]
fn ten_thousand_edits_that_leave_fifty_groceries_seal_into_2000_bytes() {
    let (names, mut rng) = (GROCERIES.split(',').collect::<Vec<_>>(), Rng::with_seed(1));
    let (mut phones, mut cluster) = ([Phone::new(), Phone::new(), Phone::new()], List::default());
    let mut edits = 0;
    while edits < 10_000 {
        let (name, count) = (names[rng.usize(..names.len())], rng.u8(1..9));
        let line = match rng.u8(..10) {
            0..3 => format!("add {count} {name}"),
            3..5 => format!("check {name}"),
            5 => format!("set {count} {name}"),
            6..9 => format!("remove {name}"),
            _ => "clear".into(),
        };
        let phone = &mut phones[rng.usize(..3)];
        edits += usize::from(phone.edit(&typed(&line)).is_ok_and(|changes| !changes.is_empty()));
        if rng.u8(..20) == 0 {
            phone.sync(&mut cluster);
        }
    }
    phones.iter_mut().for_each(|phone| phone.sync(&mut cluster));
    // Needs that a set made are the largest kind.
    for (turn, name) in names.iter().enumerate() {
        phones[turn % 3].sync(&mut cluster);
        let script = format!("add {name}; set {} g {name}", rng.u16(1..999));
        phones[turn % 3].run(&script).sync(&mut cluster);
    }
    phones[0].sync(&mut cluster);
    let items = phones[0].items();
    assert!(items.len() == 50 && items.iter().all(|item| !item.checked && item.needs.len() == 1));
    println!("{} bytes", sealed_len(&cluster));
    assert!(sealed_len(&cluster) <= 2000, "{}", sealed_len(&cluster));
}

#[test]
fn the_item_limit_is_refused_by_name_and_a_list_that_merged_past_it_shrinks() {
    let (mut ann, mut bob) = (Phone::new(), Phone::with("add milk"));
    ann.edit(&add_numbered(0..limits::ITEMS, |n| format!("item {n}"))).unwrap();
    assert!(ann.refusal("add tea").contains("10,000 items"));
    ann.meet(&mut bob);
    assert_eq!(bob.run("add 1 milk; check item 7").items().len(), limits::ITEMS + 1);
    assert_eq!(bob.run("clear").items().len(), limits::ITEMS);
}

#[test]
fn the_size_limit_is_refused_by_name_and_a_list_that_merged_past_it_shrinks() {
    let heavy = |name: &str| {
        let mut item = files::Item::from(Entry::literal(name).unwrap());
        let text = || (0..limits::NOTE_CHARS).map(|_| fastrand::alphanumeric()).collect();
        item.notes = (0..400).map(|_| files::Note { text: text(), reply_to: None }).collect();
        Edit::Import(Document { items: vec![item], ..Document::default() })
    };
    let (mut ann, mut bob) = (Phone::with("add 2 milk"), Phone::new());
    ann.edit(&heavy("milk")).unwrap();
    assert!(ann.edit(&heavy("tea")).unwrap_err().to_string().contains("1 MiB"));
    bob.edit(&heavy("tea")).unwrap();
    ann.meet(&mut bob);
    assert!(ann.refusal("add jam").contains("1 MiB"));
    assert!(ann.refusal("check 1 milk").contains("1 MiB"));
    assert_eq!(ann.run("check tea; clear; add jam").items().len(), 2);
}

#[test]
fn long_texts_are_refused_by_name() {
    let mut phone = Phone::with("add milk");
    phone.run(&format!("note milk > {}", "é".repeat(limits::NOTE_CHARS)));
    assert!(phone.refusal(&format!("note milk > {}", "é".repeat(2001))).contains("2,000"));
    assert!(phone.refusal("note milk >  ").contains("empty"));
    assert!(phone.refusal(&format!("aisle milk > {}", "é".repeat(101))).contains("100"));
    assert!(phone.refusal(&format!("aisles {}", "a, ".repeat(201))).contains("200"));
}

#[test]
fn a_clock_that_has_spent_this_devices_counter_stops_no_edit() {
    let mut phone = Phone::with("add milk");
    let actor: Actor = *phone.replica.list().clock().dots.keys().next().unwrap();
    let mut cluster = DotMap::from_clock(Clock { dots: [(actor, u64::MAX)].into() });
    phone.sync(&mut cluster);
    assert_eq!(phone.run("add tea").shows(), "milk, tea");
}

#[test]
fn a_damaged_list_that_still_decodes_can_be_shown_and_edited() {
    let mut phone = Phone::with("add 3 mlk, 1 kg rice, tea; check 1 mlk, tea; note mlk > oat");
    phone.run("rename mlk > milk; set 2 rice; aisle rice > top; aisles top");
    let (bytes, mut rng) = (codec::encode(phone.replica.list()), Rng::with_seed(1));
    let mut decoded = 0;
    for _ in 0..2000 {
        let mut bytes = bytes.clone();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len());
            bytes[at] = rng.u8(..);
        }
        let Ok(mut cluster) = codec::decode::<List>(&bytes) else { continue };
        let mut reader = Phone::new();
        reader.sync(&mut cluster);
        assert!(reader.run("clear; add jam").shows().contains("jam"));
        decoded += 1;
    }
    assert!(decoded > 100);
}
