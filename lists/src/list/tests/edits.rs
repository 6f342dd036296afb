//! What each edit does on one phone.

use super::{Phone, typed};
use crate::files::{self, Document, Format};
use crate::list::{Fact, news, show};
use crate::{Action, Edit, Target};

#[track_caller]
fn gives(script: &str, expected: &str) {
    assert_eq!(Phone::with(script).shows(), expected);
}

#[test]
fn an_item_keeps_its_first_spelling_until_it_is_renamed() {
    gives("add 1 Milk; add 1  mILK", "2 Milk");
    gives("add milk; rename milk > MILK", "MILK");
    gives("add pâte, pâté", "pâte, pâté");
}

#[test]
fn an_item_is_found_exactly_then_without_accents_then_by_a_unique_prefix() {
    gives("add tea, teapot; check TEA", "teapot, [x] tea");
    gives("add crème, cremello; remove creme", "cremello");
    gives("add oregano; check ore", "[x] oregano");
    let mut phone = Phone::with("add pâte, pâté, milk");
    assert_eq!(phone.refusal("remove milk, pate"), "\"pate\" matches pâte, pâté; say which one");
    assert_eq!(phone.refusal("check mlik"), "\"mlik\" is not on the list; did you mean \"milk\"?");
}

#[test]
fn a_name_that_looks_like_an_amount_can_be_checked() {
    let mut phone = Phone::new();
    phone.edit(&Edit::Add(vec![crate::entry::Entry::literal("3 musketeers").unwrap()])).unwrap();
    assert_eq!(phone.run("check 3 musk").shows(), "[x] 3 musketeers");
}

#[test]
fn a_part_leaves_the_rest_open() {
    gives("add 3 milk; check 1 milk", "2 milk");
    gives("add 1 kg rice; check 250 g rice", "0.75 kg rice");
    gives("add 3 milk; check 1 milk, 1 milk", "1 milk");
    gives("add 3 milk; check 1 milk; check milk", "[x] 3 milk");
    gives("add 2 milk; check 5 milk", "[x] 5 milk");
    gives("add 2 milk, 1 l milk; check 2 milk", "1 l milk");
    gives("add milk; check 2 milk", "[x] milk");
    gives("add 3 milk; check 1 milk; clear", "2 milk");
    gives("add 3 milk; check 1 milk; uncheck milk", "3 milk");
    gives("add 3 milk; check 1 milk; set 5 milk", "5 milk");
    assert!(Phone::with("add 2 milk").refusal("check 1 l milk").contains("same unit"));
}

#[test]
fn last_weeks_purchase_does_not_count_again() {
    gives("add 2 milk; note milk > oat; check milk; add 1 milk; check milk", "[x] 1 milk (oat)");
}

#[test]
fn renaming_onto_another_item_adds_the_two_up() {
    gives("add mlk, milk; set 2 mlk; set 3 milk; rename mlk > milk", "5 milk");
    gives("add a; set 2 a; rename a > b; add a; set 3 a; rename a > b", "5 b");
    gives("add mlk; aisle mlk > fridge; note mlk > oat; rename mlk > milk", "milk @fridge (oat)");
}

#[test]
fn items_are_shown_in_walking_order_with_the_checked_ones_last() {
    gives("add widget, milk, apples, bread; check apples", "bread, milk, widget, [x] apples");
    gives(
        "add widget, milk, bread; aisle widget > DIY; aisles diy, Dairy",
        "widget @diy, milk, bread",
    );
}

#[test]
fn an_aisle_is_remembered_and_nothing_else_is() {
    let mut phone = Phone::with("add 3 mlk, tea; aisle tea > top; note mlk > oat; check 1 mlk");
    phone.run("rename mlk > milk; set 2 tea; check milk; clear; remove tea");
    let facts: Vec<_> = phone.replica.list().values().collect();
    assert!(matches!(facts[..], [Fact::Aisle { .. }, Fact::Mark(_)]), "{facts:?}");
    assert_eq!(phone.run("add tea, milk").shows(), "milk, tea @top");
}

#[test]
fn what_a_concurrent_removal_orphaned_goes_with_the_next_edit() {
    let mut ann = Phone::with("add milk");
    let mut bob = ann.twin();
    ann.run("remove milk").meet(bob.run("check milk; note milk > oat"));
    assert_eq!(ann.run("add milk").shows(), "milk");
    assert_eq!(ann.replica.list().values().filter(|f| !matches!(f, Fact::Mark(_))).count(), 1);
}

#[test]
fn an_edit_that_changes_nothing_says_so_and_leaves_nothing_to_send() {
    let mut phone = Phone::with("add milk, tea; check milk; aisle tea > top");
    phone.twin();
    for line in ["check milk", "uncheck tea", "aisle tea > top", "rename tea > tea", "aisles"] {
        assert!(!phone.edit(&typed(line)).unwrap()[0].took_effect, "{line}");
    }
    assert!(!phone.replica.is_pending());
}

#[test]
fn replies_follow_their_notes_and_go_with_them() {
    let mut phone = Phone::with("add milk; note milk > which?; note milk > cold\x1b[2J");
    let id = phone.items()[0].notes[0].id.clone();
    let reply =
        |id: &str| Edit::Note { item: "m".into(), text: "oat".into(), reply_to: Some(id.into()) };
    phone.edit(&reply(&id.to_uppercase())).unwrap();
    assert_eq!(phone.shows(), "milk (which?) (oat) (cold[2J)");
    assert_eq!(phone.items()[0].notes[1].reply_to.as_ref(), Some(&id));
    assert!(phone.edit(&reply("0000")).unwrap_err().to_string().contains("no note"));
    phone.edit(&Edit::RemoveNote("milk".into(), id)).unwrap();
    assert_eq!(phone.shows(), "milk (cold[2J)");
}

#[test]
fn a_late_edit_leaves_alone_what_was_added_since() {
    let late = |between: &str, edit: fn(Target) -> Edit| {
        let mut phone = Phone::with("add 2 milk");
        let seen = phone.items()[0].seen();
        phone.run(between).edit(&edit(seen.into())).unwrap();
        phone.shows()
    };
    assert_eq!(late("add 1 milk", |seen| Edit::Check(vec![seen])), "1 milk");
    assert_eq!(late("remove milk; add 1 milk", |seen| Edit::Check(vec![seen])), "1 milk");
    assert_eq!(late("rename milk > oat", |seen| Edit::Check(vec![seen])), "[x] 2 oat");
    assert_eq!(late("add 1 milk; check milk", |seen| Edit::Uncheck(vec![seen])), "2 milk");
    assert_eq!(late("add 1 milk", |seen| Edit::Remove(vec![seen])), "1 milk");
    assert_eq!(late("add 1 milk", |s| Edit::Rename(s, "oat".parse().unwrap())), "1 milk, 2 oat");
    let set = |seen| Edit::Set(seen, crate::amount::Amount::count(5));
    assert_eq!(late("add 1 milk", set), "6 milk");
    assert_eq!(late("set 3 milk", set), "5 milk");
}

#[test]
fn a_late_clear_takes_only_what_was_seen_and_is_still_checked() {
    let mut phone = Phone::with("add milk, tea, jam; check milk, tea");
    let seen = phone.items().iter().filter(|item| item.checked).map(|item| item.seen()).collect();
    phone.run("check jam; uncheck tea").edit(&Edit::Clear(Some(seen))).unwrap();
    assert_eq!(phone.shows(), "tea, [x] jam");
}

const FILE: &str = "import item,amount,checked,aisle,note\nmilk,2,,fridge,oat\ntea,,yes,,";

#[test]
fn importing_a_file_again_changes_nothing() {
    for (start, between, expected) in [
        ("", "", "2 milk @fridge (oat), [x] tea"),
        ("add 1 milk, tea", "", "tea, 3 milk @fridge (oat)"),
        ("", "check 1 milk; uncheck tea", "tea, 1 milk @fridge (oat)"),
    ] {
        let mut phone = Phone::with(start);
        let before = phone.run(FILE).run(between).replica.list().clone();
        assert_eq!(phone.run(FILE).shows(), expected);
        assert_eq!(*phone.replica.list(), before);
    }
    gives(&format!("{FILE}; check milk; clear; {FILE}"), "2 milk @fridge (oat), [x] tea");
    gives(&format!("add 1 milk; {FILE}; undo"), "1 milk");
}

#[test]
fn an_export_imports_to_the_same_items_and_changes_nothing_at_home() {
    let mut phone = Phone::with("add 3 milk, 1 l milk, tea, widget; check 1 milk, tea");
    phone.run("aisle widget > DIY; note milk > oat; note milk > oat");
    let items = phone.items().iter().map(files::Item::from).collect();
    let document = Document { items, ..Document::default() };
    for format in [Format::Text, Format::Markdown, Format::Csv, Format::Json] {
        let import =
            Edit::Import(files::import(files::export(&document, format).as_bytes()).unwrap());
        let mut other = Phone::new();
        other.edit(&import).unwrap();
        assert_eq!(other.shows(), phone.shows(), "{format:?}");
        assert!(phone.edit(&import).unwrap().iter().all(|change| !change.took_effect));
    }
}

#[test]
fn news_tells_each_kind_of_change() {
    let shown = |phone: &Phone| show(phone.replica.list(), phone.replica.list().clock());
    let mut phone = Phone::with("add a, b, 1 c, d, e, f, g, h; check e, f");
    let before = shown(&phone);
    phone.run("check a; remove b; add 1 c, i; rename d > dd; uncheck e; remove f");
    phone.run("note g > hi; aisle h > top; aisles top");
    let news = news(&before, &shown(&phone));
    let told: Vec<_> =
        news.iter().map(|c| (c.action, c.item.as_ref().map_or("", |n| n.as_str()))).collect();
    use Action::*;
    let expected = [
        (Aisle, "h"),
        (Added, "c"),
        (Renamed, "dd"),
        (Unchecked, "e"),
        (Noted, "g"),
        (Added, "i"),
        (Checked, "a"),
        (Removed, "b"),
        (Cleared, "f"),
        (OrderedAisles, ""),
    ];
    assert_eq!(told, expected);
}

#[test]
fn news_of_an_amount_says_whether_it_was_bought_added_or_set() {
    let shown = |phone: &Phone| show(phone.replica.list(), phone.replica.list().clock());
    let mut phone = Phone::with("add 3 a, 3 b, 3 c");
    let before = shown(&phone);
    phone.run("check 2 a; add 4 b; set 5 c");
    let news = news(&before, &shown(&phone));
    let told: Vec<_> = news.iter().map(|c| format!("{:?} {}", c.action, c.amounts)).collect();
    assert_eq!(told, ["Bought 2", "Added 4", "Set 5"]);
}

#[test]
fn a_name_that_reads_as_an_amount_or_as_a_bad_entry_can_be_checked() {
    const FILE: &str = "import [ ] \"5 bean salad\"\n[ ] \"0 milk\"\n[ ] \"2 eggs\"\n[ ] 6 eggs";
    let mut phone = Phone::with(FILE);
    assert!(phone.refusal("check 0 eggs").contains("more than zero"));
    phone.run("check 5 bean, 0 milk, 2 eggs");
    let open: Vec<_> = phone.items().into_iter().filter(|item| !item.checked).collect();
    assert_eq!(super::summary(&open), "6 eggs");
}
