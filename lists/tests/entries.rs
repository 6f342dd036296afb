//! What people type, and what Cesto makes of it: entries, amounts, names and default aisles.

use cesto_lists::aisle::default_aisle;
use cesto_lists::amount::{Amount, Amounts, Decimal, Unit};
use cesto_lists::entry::{parse, parse_amount, split};
use cesto_lists::name::{Found, ItemKey, ItemName, NameError, clean, find, near_twin};
use cesto_protocol::codec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[track_caller]
fn reads(typed: &[&str], amount: &str, name: &str) {
    for text in typed {
        let entry = parse(text).unwrap_or_else(|fault| panic!("{text}: {fault}"));
        let found = entry.amount.map(|amount| amount.to_string()).unwrap_or_default();
        assert_eq!((found.as_str(), entry.name.as_str()), (amount, name), "{text}");
    }
}

#[track_caller]
fn refuses(typed: &[&str], cause: &str) {
    for text in typed {
        let fault = parse(text).expect_err(text).to_string();
        assert!(fault.contains(cause), "{text}: {fault}");
    }
}

fn amount(text: &str) -> Amount {
    parse_amount(text).expect(text)
}

fn sum(parts: &[&str]) -> Amounts {
    parts.iter().map(|part| amount(part)).collect()
}

#[test]
fn a_count_comes_before_or_after_the_name() {
    reads(
        &["2 eggs", "2x eggs", "eggs x2", "2 × eggs", "2×eggs", "eggs×2", "x2 eggs"],
        "2",
        "eggs",
    );
    reads(&["2 X eggs", "eggs x 2", "eggs 2x", "eggs (x2)", "2 pcs eggs", "２ eggs"], "2", "eggs");
    reads(&["2 lemons"], "2", "lemons");
    reads(&["1/2 melon", "½ melon", ".5 melon"], "0.5", "melon");
}

#[test]
fn a_unit_is_read_in_any_spelling_and_place() {
    reads(
        &["500g rice", "rice 500 g", "500 grams of rice", "rice 500G", "500 gr. rice"],
        "500 g",
        "rice",
    );
    reads(
        &["rice (500 g)", "rice: 500g", "rice - 500 g", "rice, 500 g", "500\u{a0}g rice"],
        "500 g",
        "rice",
    );
    reads(
        &["2 cans tomatoes", "2 can tomatoes", "tomatoes 2 cans", "2 Cans of tomatoes"],
        "2 cans",
        "tomatoes",
    );
    reads(&["3 lb apples", "3lbs apples", "apples 3 pounds"], "3 lb", "apples");
    reads(&["12 fl oz cola", "cola 12 fl. oz."], "12 fl oz", "cola");
    assert_eq!(amount("2 cans").unit().name(), Some("can"));
}

#[test]
fn decimals_and_fractions_are_exact() {
    let ways =
        ["1,5 kg", "1.5kg", "1 ½ kg", "1 1/2 kg", "1½kg", "1.50 kg", "3/2 kg", "1 1⁄2 kilos"];
    for way in ways {
        reads(&[&format!("{way} potatoes"), &format!("potatoes {way}")], "1.5 kg", "potatoes");
    }
    reads(&["milk 0,5 l", "milk 1/2 l", "½ L milk", "0,500 l milk"], "0.5 l", "milk");
}

#[test]
fn a_number_that_may_belong_to_the_name_stays_in_it() {
    let names = "2% milk|7up|vitamin B12|00 flour|0% yogurt|2 % milk|7 up|omega 3|flour type 405|\
        3M tape|5G router|9 volt battery|2-3 apples|2 to 3 apples|apples 2 - 3 kg|2x4 timber|\
        2 x 4 timber|timber 2 x 4|1 500 g flour|flour 1 500 g|1/3 cup sugar|1 1/3 cups sugar|\
        80/20 mince|2019 Rioja|water 6 x 1.5 l|1664|3-in-1 oil|2xl shirt|flower (seeds)|xbox|x|\
        6 pack beer|cola 12pk|2lb 4oz beef|1 kg 500 g rice|rice 1 kg 500 g|500 g rice x2";
    for name in names.split('|') {
        reads(&[name], "", name);
    }
}

#[test]
fn only_one_amount_is_taken() {
    reads(&["2 l 1% milk", "1% milk 2 l"], "2 l", "1% milk");
    reads(&["1 kg 00 flour", "00 flour 1 kg", "1kg 00 flour"], "1 kg", "00 flour");
    reads(&["2 7up", "7up x2", "2 x 7up"], "2", "7up");
    reads(&["2 x 500 g rice"], "2", "500 g rice");
    reads(&["2 cans 400 g beans"], "2 cans", "400 g beans");
    reads(&["2 6 pack beer", "6 pack beer x2"], "2", "6 pack beer");
    reads(&["6 packs beer"], "6 packs", "beer");
    reads(&["6x330ml cola"], "6", "330ml cola");
    reads(&["flour 405 1 kg"], "1 kg", "flour 405");
    reads(&["omega 3 x2"], "2", "omega 3");
}

#[test]
fn a_word_that_is_also_a_unit_can_be_the_item() {
    reads(&["6 rolls", "6x rolls"], "6", "rolls");
    reads(&["1 can opener"], "1", "can opener");
    reads(&["1x bottled beer"], "1", "bottled beer");
    reads(&["2 m&ms"], "2", "m&ms");
}

#[test]
fn an_unclear_or_impossible_amount_is_refused_with_its_cause() {
    refuses(&["1,500 g flour", "1.500 g flour", "flour 1,500g", "1,000 napkins"], "thousands mark");
    refuses(&["0 eggs", "eggs x0", "0.0 kg rice", "-2 eggs", "0/4 l milk"], "more than zero");
    refuses(&["1/0 kg rice", "rice 1 1/0 kg"], "divides by zero");
    refuses(&["1000000001 eggs"], "at most 1000000000");
    refuses(&[&format!("{} eggs", "9".repeat(60))], "too large");
    refuses(&["0.0000001 eggs"], "decimal places");
    refuses(&["500 g", "2x"], "no item");
    refuses(&["", " \u{7}\u{200b} "], "empty");
}

#[test]
fn a_comma_starts_the_next_entry_except_between_digits() {
    assert_eq!(
        split("1,5 kg potatoes, olive oil,2 eggs,, "),
        ["1,5 kg potatoes", "olive oil", "2 eggs"]
    );
    assert_eq!(split("eggs x2, 3 limes"), ["eggs x2", "3 limes"]);
}

#[test]
fn metric_units_of_one_kind_add_up_and_others_only_with_themselves() {
    assert_eq!(sum(&["500 g", "1 kg"]).to_string(), "1.5 kg");
    assert_eq!(sum(&["0.1 l", "2 dl"]).to_string(), "0.3 l");
    assert_eq!(sum(&["1 l", "2"]).to_string(), "2 + 1 l");
    assert_eq!(sum(&["1 lb", "1 can", "8 oz", "2 cans"]).to_string(), "3 cans + 1 lb + 8 oz");
}

#[test]
fn a_part_is_taken_from_the_amount_of_its_kind() {
    let mut left = sum(&["2", "1.5 kg"]);
    assert!(left.covers(&amount("1500 g")) && !left.covers(&amount("1501 g")));
    assert!(!left.covers(&amount("1 l")));
    left.subtract(&amount("250 g"));
    left.subtract(&amount("1 l"));
    assert_eq!(left.to_string(), "2 + 1.25 kg");
    left.subtract(&amount("3"));
    assert_eq!(left.to_string(), "1.25 kg");
}

#[test]
fn a_sum_stops_growing_rather_than_overflow() {
    let most = Amount::new(Decimal::from(10u64.pow(15)), Unit::new("kg").unwrap()).unwrap();
    assert_eq!(most.plus(&most), Some(most.clone()));
    assert_eq!(most.value().to_string(), "1000000000000000");
}

#[test]
fn json_has_a_number_and_a_unit_or_null() {
    let amounts = sum(&["2", "1.5 kg", "0.000001 can"]);
    let json = serde_json::to_string(&amounts).unwrap();
    assert!(json.starts_with(r#"[{"value":2,"unit":null},{"value":1.5,"unit":"kg"},"#), "{json}");
    assert_eq!(serde_json::from_str::<Amounts>(&json).unwrap(), amounts);
}

#[test]
fn names_are_one_item_across_case_form_and_spacing_but_not_accents() {
    let same = [
        ("Olive  Oil ", "olive oil"),
        ("cafe\u{301}", "CAFÉ"),
        ("STRASSE", "straße"),
        ("ｍilk", "milk"),
        ("za’atar", "za'atar"),
    ];
    for (a, b) in same {
        assert_eq!(ItemKey::new(a), ItemKey::new(b));
    }
    assert_ne!(ItemKey::new("pâte"), ItemKey::new("pâté"));
}

#[test]
fn control_and_bidi_characters_never_stay_in_a_name() {
    assert_eq!(clean("a\u{1b}[2J\u{9b}\u{202e}b\r\n\tc\u{2066}\0"), "a[2Jb c");
    assert_eq!(clean("👩\u{200d}🍳"), "👩\u{200d}🍳");
    assert_eq!(serde_json::from_str::<ItemName>(r#""a\u0007b""#).unwrap().as_str(), "ab");
}

#[test]
fn a_name_has_at_most_200_characters() {
    assert!(ItemName::new(&"米".repeat(200)).is_ok());
    assert_eq!(ItemName::new(&"米".repeat(201)), Err(NameError::TooLong(201)));
}

#[test]
fn an_item_is_found_exactly_then_without_accents_then_by_prefix() {
    let names = ["pâte", "pâté", "milk", "milk chocolate", "Crème", "cremers", "bananas"];
    assert_eq!(find("PÂTÉ", names), Found::One("pâté"));
    assert_eq!(find("milk", names), Found::One("milk"));
    assert_eq!(find("creme", names), Found::One("Crème"));
    assert_eq!(find("ban", names), Found::One("bananas"));
    assert_eq!(find("pate", names), Found::Several(vec!["pâte", "pâté"]));
    assert_eq!(find("mil", names), Found::Several(vec!["milk", "milk chocolate"]));
    assert_eq!(find("mlik", names), Found::Missing { suggestion: Some("milk") });
    assert_eq!(find("soap", names), Found::Missing { suggestion: None });
    assert_eq!(find("", ["milk"]), Found::Missing { suggestion: None });
}

#[test]
fn a_near_twin_is_a_plural_an_accent_or_a_slip_away() {
    let names = ["bananas", "berry", "pâté", "broccoli", "beer", "battery 2032"];
    for (typed, twin) in
        [("banana", "bananas"), ("berries", "berry"), ("pate", "pâté"), ("brocoli", "broccoli")]
    {
        assert_eq!(near_twin(typed, names), Some(twin));
    }
    for typed in ["Bananas", "beef", "battery 2033"] {
        assert_eq!(near_twin(typed, names), None);
    }
}

#[test]
fn the_last_words_of_a_name_give_its_default_aisle() {
    let cases = [
        ("Tomatoes", "produce"),
        ("chocolate milk", "dairy"),
        ("milk chocolate", "snacks"),
        ("peanut butter", "pantry"),
        ("frozen berries", "frozen"),
        ("AA batteries", "household"),
    ];
    for (name, aisle) in cases {
        assert_eq!(default_aisle(name), Some(aisle), "{name}");
    }
    assert_eq!(default_aisle("birthday card"), None);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_text_is_refused_or_gives_an_amount_that_survives_storage(
        text in "([0-9]{1,4}|[-.,/()× ]| |x|½|kg|fl oz|of|can|é|\\PC){0,9}",
    ) {
        if let Some(amount) = parse(&text).ok().and_then(|entry| entry.amount) {
            let bytes = codec::encode(&amount);
            prop_assert_eq!(codec::decode::<Amount>(&bytes).ok(), Some(amount));
        }
    }
}

#[test]
fn stored_bytes_that_are_no_amount_are_refused() {
    assert_eq!(codec::encode(&amount("1.5 kg")), codec::encode(&(15u128, 1u32, "kg")));
    for parts in [(0, 0u32, ""), (150, 2, "kg"), (1, 99, ""), (u128::MAX, 0, ""), (1, 0, "\u{1b}")]
    {
        assert!(codec::decode::<Amount>(&codec::encode(&parts)).is_err(), "{parts:?}");
    }
}
