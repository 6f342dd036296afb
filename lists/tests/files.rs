//! Importing files as people save them, and exporting files that import back the same.

use cesto_lists::amount::{Amount, Amounts, Unit};
use cesto_lists::entry::parse_amount;
use cesto_lists::files::{Document, FILE_BYTES, Format, Item, Note, export, import};
use cesto_lists::name::ItemName;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const FORMATS: [Format; 4] = [Format::Text, Format::Markdown, Format::Csv, Format::Json];

/// Each item as `x amounts|name|aisle|notes`, without what it lacks at either end.
#[track_caller]
fn rows(file: impl AsRef<[u8]>) -> Vec<String> {
    let file = file.as_ref();
    let document = import(file).unwrap_or_else(|fault| panic!("{fault}: {}", file.escape_ascii()));
    let row = |item: &Item| {
        let notes: Vec<_> = item.notes.iter().map(|note| note.text.as_str()).collect();
        let (mark, aisle) =
            (if item.checked { "x " } else { "" }, item.aisle.as_deref().unwrap_or(""));
        let row = format!("{mark}{}|{}|{aisle}|{}", item.amounts, item.name, notes.join("/"));
        row.trim_matches('|').to_owned()
    };
    document.items.iter().map(row).collect()
}

#[track_caller]
fn faults(file: impl AsRef<[u8]>, line: Option<usize>, cause: &str) {
    let fault = import(file.as_ref()).expect_err(cause);
    assert!(fault.line() == line && fault.to_string().contains(cause), "{fault}");
}

/// The text in every encoding, with every line ending.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let saved = |text: String| {
        let marked = format!("\u{feff}{text}");
        let mut files = vec![encoding_rs::WINDOWS_1252.encode(&text).0.into_owned()];
        for text in [text, marked] {
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            files.push(text.into_bytes());
        }
        files
    };
    ["\n", "\r\n", "\r"].into_iter().flat_map(|end| saved(text.replace('\n', end))).collect()
}

#[test]
fn every_format_gives_the_same_list_in_every_encoding_line_ending_and_case() {
    let files = [
        "1,5 kg pâté\n\n[x] 2 eggs\nœufs d’or\n",
        "# Weekend\n\n1. [ ] 1.5kg pâté\n2. [X] eggs x2\n* œufs d’or",
        "item,amount,unit,checked\npâté,1.5,kg,\neggs,2,,yes\nœufs d’or,,,no\n",
        "Weekend;;;\n;;;\nChecked;Food;Quantity;Unit\nFALSE;pâté;1,5;KG\n;;;\nTRUE;eggs;2;\n;œufs d’or\n",
        "sep=\t\nNAME\tQTY\tDONE\tPRICE\n\"pâté\"\t1 1/2 kg\t0\t3\n\neggs\t2\tx\t1\nœufs d’or\t\t\t\n",
        "| item | checked |\n|---|---|\n| 1.5 kg pâté | |\n| 2 eggs | x |\n| œufs d’or | |\n",
        "[{\"name\": \"1.5 kg pâté\", \"id\": \"a\", \"complete\": false},\n\
         {\"Name\": \"2 eggs\", \"id\": \"b\", \"COMPLETE\": true}, {\"name\": \"œufs d’or\"}]",
        "{\"title\": \"Weekend\", \"listContent\": [{\"text\": \"pâté 1,5 kg\", \"isChecked\": false},\n\
         {\"text\": \"2 eggs\", \"isChecked\": true}, {\"text\": \"\"}, {\"text\": \"œufs d’or\"}]}",
        "{\"title\": \"\",\n\"textContent\": \"1.5 kg pâté\\r\\n\\u2611 2 eggs\\n\\nœufs d’or\"}",
        "{\"items\": [{\"name\": \"pâté\", \"amounts\": [{\"value\": 1.5, \"unit\": \"kg\"}]},\n\
         {\"name\": \"eggs\", \"amounts\": [{\"value\": 2}], \"checked\": true}, {\"name\": \"œufs d’or\"}]}",
    ];
    for file in files.into_iter().flat_map(savings) {
        assert_eq!(
            rows(&file),
            ["1.5 kg|pâté", "x 2|eggs", "œufs d’or"],
            "{}",
            file.escape_ascii()
        );
    }
}

#[test]
fn a_heading_under_the_title_is_an_aisle() {
    let file = "---\ntags: home\n---\n# Weekend\n- soap\n## Dairy ##\n- milk\n  > whole\n\nFruit\n-----\n- ~~figs~~\n";
    assert_eq!(rows(file), ["soap", "milk|Dairy|whole", "x |figs|Fruit"]);
    assert_eq!(import(file.as_bytes()).unwrap().title.as_deref(), Some("Weekend"));
    assert_eq!(rows("Dairy:\nmilk\nFruit:\nfigs"), ["milk|Dairy", "figs|Fruit"]);
}

#[test]
fn a_rule_under_a_run_of_entries_takes_none_of_them_for_a_heading() {
    assert_eq!(rows("milk\neggs\n---\nsoap\ntea\n=====\n"), ["milk", "eggs", "soap", "tea"]);
}

#[test]
fn what_was_bought_stays_bought_under_other_names_for_it() {
    assert_eq!(rows("Item,Count,Purchased?\neggs,6,yes\n"), ["x 6|eggs"]);
    assert_eq!(rows(r#"{"items": [{"name": "eggs", "complete": true}]}"#), ["x |eggs"]);
}

#[test]
fn numbering_is_markup_and_a_count_is_not() {
    assert_eq!(
        rows("1. milk\n2) 3 eggs\n4 limes\n1.5 kg rice\n-tea\n•jam"),
        ["milk", "3|eggs", "4|limes", "1.5 kg|rice", "tea", "jam"]
    );
}

#[test]
fn a_single_column_needs_no_header() {
    let expected = ["2|eggs", "salt, fine", "1.5 kg|rice"];
    assert_eq!(rows("\"2 eggs\"\n\"salt, fine\"\n\"1,5 kg rice\"\n"), expected);
    assert_eq!(rows("2 eggs;;\nsalt, fine;;\n;;\n1,5 kg rice;;\n"), expected);
    assert_eq!(rows("Weekend\nItem\n2 eggs\nsalt, fine\n1,5 kg rice\n"), expected);
    assert_eq!(rows("milk\nfood\n"), ["milk", "food"]);
}

#[test]
fn what_tools_put_around_a_list_is_not_an_item() {
    assert_eq!(rows("```json\n[{\"name\": \"milk\"}]\n```\n"), ["milk"]);
    assert_eq!(rows("// exported\n[{\"name\": \"milk\"}]"), ["milk"]);
    assert_eq!(rows("\x1b[1;32m2 eggs\x1b[m\n\x1b[0mmilk\n"), ["2|eggs", "milk"]);
    assert_eq!(rows("sep=,\nmilk\n"), ["milk"]);
    assert_eq!(
        rows("item,qty\nfigs,2\nTotal,1\neggs,6\nTotal,9\n"),
        ["2|figs", "1|Total", "6|eggs"]
    );
}

#[test]
fn a_table_gives_aisles_notes_and_any_unit() {
    let file = "category,name,amount,unit,note\nHerbs,thyme,2,Bund,\"fresh, if\nthere is any\"\n";
    assert_eq!(rows(file), ["2 bund|thyme|Herbs|fresh, if/there is any"]);
}

#[test]
fn a_unit_with_digits_survives_each_export() {
    let document = import(b"item,amount,unit\nturf,2,m2\ntomatoes,3,can (400 g)\n").unwrap();
    for format in FORMATS {
        assert_eq!(rows(export(&document, format)), ["2 m2|turf", "3 can (400 g)|tomatoes"]);
    }
}

#[test]
fn lines_that_name_one_item_add_up_and_what_was_bought_does_not_count() {
    assert_eq!(
        rows("500 g rice\n1 kg Rice\n[x] 2 milk\n1 milk\n[x] 4 milk"),
        ["1.5 kg|rice", "1|milk"]
    );
}

#[test]
fn a_fault_names_its_line() {
    faults("milk\r\n\r\n- 0 eggs\r\n", Some(3), "more than zero");
    faults(format!("milk\n{}", "a".repeat(201)), Some(2), "200 characters");
    faults(format!("- milk\n  > {}", "a".repeat(2001)), Some(2), "2000 characters");
    faults(format!("item,aisle\nmilk,{}", "a".repeat(101)), Some(2), "100 characters");
    faults("Title\nitem;amount\n\nmilk;1\n\n\nflour;1.500\n", Some(7), "thousands mark");
    faults("item,amount,note\nmilk,1,\"a\nb\"\neggs,some\n", Some(4), "not an amount");
    faults("item,amount\nrice,1,5\n", Some(2), "more cells");
    faults("item,amount\n,2\n", Some(2), "name is empty");
    faults("item,checked\nrice,maybe\n", Some(2), "yes or no");
    faults("item,amount,unit\nrice,1 kg,l\n", Some(2), "keep one");
    faults("item,note\nrice,\"long\nmilk,\n", Some(2), "none closes");
    faults("item,name\nrice,milk\n", Some(1), "two columns");
    faults("Artikel;Menge\nReis;2\n", Some(1), "no column is headed");
    faults("[\n{\"name\": \"milk\"},\n{\"name\": \"0 eggs\"}\n]", Some(3), "more than zero");
    faults("[\n{\"name\": \"milk\"},\n{\"na", Some(3), "JSON is broken");
    faults(b"caf\xc3\xa9\nth\xe9\n", Some(2), "not valid UTF-8");
    faults(b"milk\n\xec\xee\xeb\xee\xea\xee\n", Some(2), "save it as UTF-8");
}

#[test]
fn a_file_that_is_no_list_is_refused_with_what_it_is() {
    faults(b"PK\x03\x04\x14\0", None, "office document");
    faults("{\"a\": 1}", None, "no list");
    faults("{\"version\": 2, \"items\": 7}", None, "upgrade");
    faults(vec![b'\n'; FILE_BYTES + 1], None, "10 MiB");
    faults((0..10_001).map(|n| format!("n{n}\n")).collect::<String>(), Some(10_001), "10000 items");
}

#[test]
fn no_exported_cell_is_a_formula_and_no_markdown_is_html() {
    let document = import(b"item,aisle,note\n=1+1,@a,-b\n+c,,<img>\n").unwrap();
    let csv = export(&document, Format::Csv);
    assert!(csv.ends_with("'=1+1,,,false,'@a,'-b\n'+c,,,false,,<img>\n"), "{csv}");
    assert!(export(&document, Format::Markdown).contains("\\<img\\>"));
}

fn awkward() -> impl Strategy<Value = String> {
    let signs = "-=+@'\"\\#>*_~`,;|:.<&{[] 012é米•".split_inclusive(|_| true);
    let words = ["[x]", "~~", "1,500", " kg ", "x2", "item", "note", "\u{200d}"];
    let piece = proptest::sample::select(signs.chain(words).collect::<Vec<_>>());
    proptest::collection::vec(piece, 1..7)
        .prop_filter_map("blank", |pieces| Some(ItemName::new(&pieces.concat()).ok()?.to_string()))
}

fn items() -> impl Strategy<Value = Item> {
    let amounts = ["2", "1.1250 kg", "0.125 l", "3 cans", "2 stück", "2019", "7 fl oz", "2 *a*"];
    let amounts = proptest::sample::subsequence(amounts.to_vec(), 0..3);
    let odd = awkward().prop_map(|unit| Amount::new(2.into(), Unit::new(&unit).ok()?).ok());
    let amounts = (amounts, odd);
    let notes = proptest::collection::vec((awkward(), any::<bool>()), 0..4);
    (awkward(), amounts, any::<bool>(), proptest::option::of(awkward()), notes).prop_map(
        |(name, (amounts, odd), checked, aisle, notes)| Item {
            name: ItemName::new(&name).expect("a name"),
            amounts: amounts
                .into_iter()
                .map(|text| parse_amount(text).expect(text))
                .chain(odd)
                .collect::<Amounts>(),
            checked,
            aisle,
            notes: (0usize..)
                .zip(notes)
                .map(|(at, (text, reply))| Note {
                    text,
                    reply_to: at.checked_sub(1).filter(|_| reply),
                })
                .collect(),
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn each_export_imports_back_to_the_same_items(
        title in awkward(),
        mut items in proptest::collection::vec(items(), 0..4),
    ) {
        items.sort_by_key(|item| item.name.key());
        items.dedup_by_key(|item| item.name.key());
        let document = Document { title: Some(title), aisles: Vec::new(), items };
        for format in FORMATS {
            let file = export(&document, format);
            let mut read = import(file.as_bytes()).map(|read| read.items);
            read.iter_mut().for_each(|items| items.sort_by_key(|item| item.name.key()));
            prop_assert_eq!(read.as_ref(), Ok(&document.items), "{}", file);
        }
    }

    #[test]
    fn a_damaged_file_is_read_or_refused_with_a_printable_cause(
        items in proptest::collection::vec(items(), 1..3),
        format in proptest::sample::select(FORMATS.to_vec()),
        (place, byte, cut) in any::<(proptest::sample::Index, u8, proptest::sample::Index)>(),
    ) {
        let mut file = export(&Document { items, ..Document::default() }, format).into_bytes();
        *place.get_mut(&mut file) = byte;
        if let Err(fault) = import(&file[..cut.index(file.len())]) {
            prop_assert!(!fault.to_string().contains(char::is_control));
        }
    }
}
