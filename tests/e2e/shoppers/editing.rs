//! One device, with no server.

use std::fs;

use serde_json::json;

use super::rows;
use crate::harness::Device;

#[test]
fn the_first_add_makes_a_list_and_echoes_what_it_understood() {
    let device = Device::offline();
    assert!(device.run(&[]).fails(0, "cesto add").stdout.is_empty());
    let echo = device.ok(&["add", "1,5", "kg", "potatoes,", "olive", "oil,2 l 1% milk"]);
    assert_eq!(echo, "added 1.5 kg potatoes\nadded olive oil\nadded 2 l \"1% milk\"\n");
    assert_eq!(device.ok(&["add", "potatoes", "500g"]), "added 500 g potatoes (now 2 kg)\n");
    assert_eq!(device.show()["name"], "shopping");
    assert_eq!(device.ok(&[]), device.ok(&["show"]));
}

#[test]
fn show_gives_the_documented_json() {
    let device = Device::offline();
    device.ok(&["new", "groceries"]);
    device.ok(&["add", "1.5 kg ribbon"]);
    device.ok(&["note", "rib", "red", "please"]);
    let shown = device.show();
    let id = &shown["items"][0]["notes"][0]["id"];
    let item = json!({
        "name": "ribbon", "amounts": [{"value": 1.5, "unit": "kg"}], "checked": false,
        "aisle": null, "notes": [{"id": id, "text": "red please", "reply_to": null}],
    });
    assert_eq!(shown, json!({"name": "groceries", "pending": true, "items": [item]}));
}

#[test]
fn standard_input_gives_an_entry_a_line_and_literal_parses_nothing() {
    let device = Device::offline();
    device.cmd(&["add", "-"]).input("\u{feff}2 eggs\r\n\r\nsalt, fine\r\n").run().ok();
    device.ok(&["add", "--literal", "7", "seas,", "red"]);
    assert_eq!(rows(&device), ["7 seas, red", "2 eggs", "salt, fine"]);
    device.ok(&["check", "salt, fine"]);
    device.ok(&["remove", "7 seas, red"]);
    assert_eq!(rows(&device), ["2 eggs", "x salt, fine"]);
}

#[test]
fn one_bad_entry_or_name_changes_nothing() {
    let device = Device::offline();
    device.ok(&["add", "2 milk, mint"]);
    device.run(&["add", "eggs, 1,500 g flour"]).fails(1, "thousands mark");
    device.cmd(&["add", "-"]).input("eggs\n0 limes\n").run().fails(1, "line 2");
    device.run(&["add", "-2", "eggs"]).fails(1, "more than zero");
    device.run(&["add", ","]).fails(1, "nothing to add");
    device.run(&["check", "mint, mlik"]).fails(1, "did you mean \"milk\"");
    device.run(&["remove", "mi"]).fails(1, "milk, mint");
    device.run(&["remove", "1 milk"]).fails(1, "`set`");
    device.run(&["set", "3 milk, 2 soap"]).fails(1, "soap");
    assert_eq!(rows(&device), ["2 milk", "mint"]);
}

#[test]
fn items_are_bought_in_parts_set_renamed_cleared_and_brought_back() {
    let device = Device::offline();
    device.ok(&["add", "3 mlk, 6 eggs, figs"]);
    device.ok(&["rename", "mlk", "milk"]);
    assert_eq!(device.ok(&["check", "1", "milk"]), "bought 1 milk (2 left)\n");
    device.ok(&["set", "12", "eggs"]);
    device.ok(&["check", "eggs,", "figs"]);
    device.ok(&["uncheck", "12 eggs"]);
    assert_eq!(device.ok(&["clear"]), "cleared figs\n");
    assert_eq!(rows(&device), ["12 eggs", "2 milk"]);
    assert_eq!(device.ok(&["undo"]), "undid: cleared figs\n");
    assert_eq!(rows(&device), ["12 eggs", "x figs", "2 milk"]);
}

#[test]
fn a_near_twin_is_added_with_a_hint() {
    let device = Device::offline();
    device.ok(&["add", "ripe bananas"]);
    device.run(&["add", "ripe banana"]).fails(0, "cesto rename 'ripe banana' 'ripe bananas'");
    assert_eq!(rows(&device).len(), 2);
}

#[test]
fn the_list_is_shown_in_walking_order_with_replies_under_their_notes() {
    let device = Device::offline();
    device.ok(&["add", "milk, figs, 2 apples, tea"]);
    device.ok(&["aisle", "figs", "market", "stall"]);
    device.ok(&["remove", "figs"]);
    device.ok(&["add", "figs"]);
    device.ok(&["check", "tea"]);
    assert!(
        device.ok(&["aisles", "dairy,market stall"]).starts_with("dairy\nmarket stall\nproduce\n")
    );
    let noted = device.run(&["note", "milk", "whole?", "--json"]).json();
    let id = noted["items"][0]["notes"][0]["id"].as_str().unwrap();
    device.ok(&["note", "milk", "yes", "--reply-to", id]);
    let reply = device.show()["items"][0]["notes"][1]["id"].as_str().unwrap().to_owned();
    let expected = format!(
        "shopping\n\ndairy\n  [ ] milk\n      whole?  (id {id})\n        yes  (id {reply})\n\n\
         market stall\n  [ ] figs\n\nproduce\n  [ ] apples  2\n\nchecked\n  [x] tea\n\n"
    );
    let shown = device.ok(&["show"]);
    assert!(shown.starts_with(&expected) && shown.contains("edits pending"), "{shown}");
}

#[test]
fn lists_are_made_chosen_and_dropped() {
    let device = Device::offline();
    device.ok(&["new", "groceries"]);
    device.ok(&["new", "garden", "party"]);
    device.run(&["new", "Groceries"]).fails(1, "already");
    device.ok(&["-l", "groceries", "add", "milk"]);
    device.cmd(&["add", "tea"]).env("CESTO_LIST", "groceries").run().ok();
    device.ok(&["add", "figs", "--list", "groceries"]);
    assert!(device.ok(&["lists"]).starts_with("* garden party  0 to buy"));
    device.run(&["use", "grocerys"]).fails(1, "did you mean");
    device.run(&["drop"]).fails(1, "--yes");
    device.ok(&["drop", "--yes"]);
    device.ok(&["new", "book", "club"]);
    device.ok(&["drop", "book", "club", "--yes"]);
    assert_eq!(rows(&device), ["figs", "milk", "tea"]);
}

#[test]
fn every_export_imports_into_another_list_once() {
    let device = Device::offline();
    device.ok(&["add", "2 milk, 1 l milk, =1+1, 1.125e3, eggs x6"]);
    device.ok(&["add", "--literal", "7 seas, \"red\""]);
    device.ok(&["check", "eggs"]);
    for format in ["text", "markdown", "csv", "json"] {
        let (file, other) = (device.ok(&["export", "--format", format]), Device::offline());
        let import = other.cmd(&["import", "-"]).input(file);
        assert!(import.run().ok().contains("imported 5 items"));
        assert!(import.run().ok().contains("imported 0 items"));
        assert_eq!(other.show(), device.show(), "{format}");
    }
}

#[test]
fn a_file_with_a_fault_changes_nothing_and_names_the_line() {
    let device = Device::offline();
    device.ok(&["add", "milk"]);
    let file = device.home().join("list.csv");
    let import = device.cmd(&["import"]).arg(&file);
    import.run().fails(1, "cannot read");
    fs::write(&file, "item;amount\neggs;6\nflour;1.500\n").unwrap();
    import.run().fails(1, "list.csv: line 3");
    assert_eq!(rows(&device), ["milk"]);
}

#[test]
fn each_limit_is_refused_by_name() {
    let device = Device::offline();
    device.ok(&["add", "milk"]);
    device.run(&["add", &"a".repeat(201)]).fails(1, "200 characters");
    device.run(&["note", "milk", &"a".repeat(2001)]).fails(1, "2,000 characters");
    device.run(&["new", &"a".repeat(101)]).fails(1, "100 characters");
    device.cmd(&["import", "-"]).input(vec![b'\n'; (10 << 20) + 1]).run().fails(1, "10 MiB");
    let many: String = (0..10_000).map(|number| format!("n{number}\n")).collect();
    device.cmd(&["add", "-"]).input(many).run().fails(1, "10,000 items");
    assert_eq!(rows(&device), ["milk"]);
}

#[test]
fn a_name_of_several_words_needs_no_quotes_unless_it_could_be_two_items() {
    let device = Device::offline();
    let typed = |line: &str| device.run(&line.split(' ').collect::<Vec<_>>());
    typed("add olive oil, crème fraîche, milk, milk chocolate").ok();
    assert_eq!(typed("aisle olive oil top shelf").ok(), "put olive oil in top shelf\n");
    assert_eq!(typed("aisle olive oil --reset").ok(), "put olive oil in its usual aisle\n");
    typed("aisle olive oil").fails(1, "say the aisle after 'olive oil'");
    assert!(typed("note creme fraiche low fat").ok().starts_with("noted on crème fraîche: low"));
    assert_eq!(typed("rename olive oil to corn oil").ok(), "renamed olive oil to corn oil\n");
    typed("note milk chocolate please").fails(1, "milk or 'milk chocolate'");
    assert!(typed("note milk chocolate").ok().starts_with("noted on milk: chocolate"));
    assert!(device.ok(&["note", "milk", "chocolate please"]).starts_with("noted on milk: choc"));
    assert_eq!(device.ok(&["rename", "milk", "to go cups"]), "renamed milk to to go cups\n");
}

#[test]
fn a_bare_number_after_a_name_gets_a_hint_in_add_and_is_the_amount_in_set() {
    let device = Device::offline();
    device.run(&["add", "eggs 12"]).fails(0, "\"eggs x12\"");
    assert_eq!(device.run(&["add", "omega 3, milk"]).stderr, "");
    device.ok(&["set", "milk 3, omega 3"]);
    assert_eq!(rows(&device), ["eggs 12", "3 milk", "omega 3"]);
}
