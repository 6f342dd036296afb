//! The released JSON export still imports.

use cesto_client::files::{Format, export, import};

#[test]
fn the_first_json_version_still_imports() {
    let document = import(include_bytes!("golden/export-v1.json")).unwrap();
    assert_eq!(document.aisles, ["dairy", "pantry"]);
    assert_eq!(document.items[0].notes[1].reply_to, Some(0));
    for format in [Format::Text, Format::Markdown, Format::Csv, Format::Json] {
        let items = import(export(&document, format).as_bytes()).unwrap().items;
        let [rice] = &items[..] else { panic!("{format:?} gave {items:?}") };
        assert_eq!(rice.name.as_str(), "rice");
        assert_eq!(rice.amounts.to_string(), "2 + 1.125 kg");
        assert!(rice.checked);
        assert_eq!(rice.aisle.as_deref(), Some("pantry"));
        let notes: Vec<_> = rice.notes.iter().map(|note| &note.text).collect();
        assert_eq!(notes, ["basmati?", "yes"]);
    }
}
