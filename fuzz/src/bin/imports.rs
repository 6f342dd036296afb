//! Files to import. Whatever is read, each export of it imports back to the same items.

#![no_main]

use cesto_client::files::{Document, Format, Item, export, import};
use cesto_fuzz::assert_printable;

/// Text groups the items by aisle, so their order is no part of the promise.
fn items(document: &Document) -> Vec<&Item> {
    let mut items: Vec<_> = document.items.iter().collect();
    items.sort_by_cached_key(|item| item.name.key());
    items
}

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(document) = import(file).inspect_err(assert_printable) else { return };
    for item in &document.items {
        assert_printable(&item.name);
        item.aisle.iter().for_each(assert_printable);
        item.notes.iter().for_each(|note| assert_printable(&note.text));
    }
    for format in [Format::Text, Format::Markdown, Format::Csv, Format::Json] {
        let written = export(&document, format);
        let again = import(written.as_bytes()).unwrap_or_else(|fault| panic!("{fault}: {written}"));
        assert_eq!(items(&again), items(&document), "{format:?}: {written}");
    }
});
