//! What people type: entries, amounts and names.

#![no_main]

use cesto_client::amount::Amount;
use cesto_client::entry::{parse, parse_amount, split};
use cesto_client::name::{Found, ItemName, clean, find};
use cesto_fuzz::{assert_printable, assert_survives_encoding};

fn check_name(name: &ItemName) {
    assert_printable(name);
    assert_survives_encoding(name);
    assert_eq!(ItemName::new(name.as_str()).as_ref(), Ok(name));
    assert_eq!(find(name.as_str(), [name.as_str()]), Found::One(name.as_str()));
}

fn check_amount(amount: &Amount) {
    assert_printable(amount);
    assert_survives_encoding(amount);
    // As shown, it reads as itself or is refused as unclear: never as another amount.
    if let Ok(again) = parse_amount(&amount.to_string()) {
        assert_eq!(&again, amount);
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let cleaned = clean(text);
    assert_eq!(clean(&cleaned), cleaned);
    parse_amount(text).inspect_err(assert_printable).iter().for_each(check_amount);
    let parts = split(text);
    let is_kept = |c: &char| *c != ',' && !c.is_whitespace();
    assert!(parts.concat().chars().filter(is_kept).eq(text.chars().filter(is_kept)));
    for part in parts {
        let Ok(entry) = parse(part).inspect_err(assert_printable) else { continue };
        check_name(&entry.name);
        match &entry.amount {
            Some(amount) => check_amount(amount),
            None => assert_eq!(entry.name.as_str(), clean(part), "text was dropped"),
        }
    }
});
