//! What the routes do for a caller who is let in.

use super::*;
use crate::harness::Cluster;

#[test]
fn the_page_and_each_file_that_it_names_come_from_the_binary() {
    let device = Device::offline();
    let web = Web::start(&device, &[]);
    let bare = web.ask("GET", &format!("/{}", web.token), &[], b"");
    assert!(bare.status == 307 && bare.head.contains(&web.path("").to_lowercase()));
    let version = web.state()["version"].as_str().unwrap().to_owned();
    let worker = web.get("worker.js").body;
    let unversioned = ["index.html", "manifest.json", "refused.html", "types.d.ts", "worker.js"];
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/client/src/web/page");
    for file in std::fs::read_dir(folder).unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        if !unversioned.contains(&name.as_str()) {
            let route = format!("{version}/{name}");
            assert!(web.get(&route).status == 200 && worker.contains(&route), "{name}");
        }
    }
    assert!(web.get("?from=a-message").body.contains(&format!("{version}/main.js")));
}

#[test]
fn an_edit_counts_once_even_if_it_is_sent_again_after_a_kill() {
    let device = with_milk();
    let mut web = Web::start(&device, &[]);
    let first = web.edit("1", add("3 milk")).json();
    assert_eq!(summary(&web.edit("1", add("3 milk")).json()), "5 milk");
    web.process.kill();
    let again = Web::start(&device, &[]).edit("1", add("3 milk")).json();
    assert_eq!((summary(&again).as_str(), &again["applied"]), ("5 milk", &first["applied"]));
}

#[test]
fn a_late_tick_buys_only_what_was_seen() {
    let device = with_milk();
    let web = Web::start(&device, &[]);
    let milk = json!({"name": "milk", "needs": web.state()["lists"][0]["items"][0]["needs"]});
    let tea = json!({"name": "4 tea", "needs": [], "operations": ["1"]});
    web.edit("1", add("4 tea, jam")).json();
    device.ok(&["add", "1 milk, 1 tea"]);
    web.edit("2", json!({"kind": "check", "item": milk})).json();
    let state = web.edit("3", json!({"kind": "check", "item": tea})).json();
    assert_eq!(summary(&state), "1 milk, jam, 1 tea");

    device.ok(&["remove", "milk"]);
    let state = web.edit("4", json!({"kind": "rename", "item": milk, "name": "cream"})).json();
    assert_eq!(state["applied"][3], json!({"id": "4", "needs": [], "moot": true}));
}

/// Browsers hold edits in these shapes for any length of time. Add to them, and change none.
#[test]
fn every_kind_of_edit_that_a_page_may_have_queued_applies() {
    let device = with_milk();
    let web = Web::start(&device, &[]);
    let mut count = 0;
    let mut send = |edit: Value| {
        count += 1;
        let state = web.edit(&count.to_string(), edit.clone()).json();
        assert_eq!(state["applied"][count - 1]["moot"], false, "{edit}");
        state
    };
    let needs = &web.state()["lists"][0]["items"][0]["needs"];
    let milk = json!({"name": "milk", "needs": needs, "operations": []});
    let tea = json!({"name": "4 tea", "needs": [], "operations": ["1", "2"]});
    send(json!({"kind": "add", "text": "4 tea, jam", "literal": false}));
    send(json!({"kind": "set", "item": tea, "amount": "6"}));
    send(json!({"kind": "buy", "item": tea, "amount": "1"}));
    send(json!({"kind": "rename", "item": tea, "name": "oolong"}));
    send(json!({"kind": "aisle", "item": milk, "aisle": "fridge"}));
    send(json!({"kind": "order_aisles", "aisles": ["fridge"]}));
    let noted = send(json!({"kind": "note", "item": milk, "text": "oat?", "reply_to": null}));
    let note = &noted["lists"][0]["items"][0]["notes"][0]["id"];
    send(json!({"kind": "remove_note", "item": milk, "note": note}));
    send(json!({"kind": "check", "item": milk}));
    send(json!({"kind": "uncheck", "item": milk}));
    send(json!({"kind": "remove", "item": milk}));
    let state = send(json!({"kind": "undo", "operation": "11"}));
    assert_eq!(summary(&state), "2 milk, jam, 5 oolong");
    send(json!({"kind": "check", "item": milk}));
    let state = send(json!({"kind": "clear", "items": [{"name": "", "needs": needs}]}));
    assert_eq!(summary(&state), "jam, 5 oolong");
}

#[test]
fn the_first_list_on_show_is_the_one_named_by_the_flag() {
    let device = with_milk();
    device.ok(&["new", "tools"]);
    let state = Web::start(&device, &["--list", "shopping"]).state();
    assert_eq!(state["current"], state["lists"][0]["id"]);
    let state = Web::start(&device, &[]).state();
    assert_eq!(state["current"], state["lists"][1]["id"]);
}

#[test]
fn events_bring_edits_from_the_command_line_and_from_other_devices() {
    let cluster = Cluster::start(3);
    let (ann, bob) = (cluster.device(), cluster.device());
    let (anns, bobs) = (Web::start(&ann, &[]), Web::start(&bob, &[]));
    let list = anns.post("api/new", &json!({"name": "party"})).json()["list"].clone();
    let shared = anns.post("api/share", &json!({"list": list, "read_only": true})).json();
    let joined = bobs.post("api/join", &json!({"link": shared["link"]})).json();
    assert_eq!(joined["state"]["lists"][0]["name"], "party");
    bobs.edit("1", add("tea")).refuses(409, "read-only");

    let mut events = bobs.events();
    assert_eq!(summary(&events.next().unwrap()), "");
    anns.edit("1", add("2 limes")).json();
    assert!(events.any(|state| summary(&state) == "2 limes"));
    ann.ok(&["check", "limes"]);
    assert!(events.any(|state| summary(&state) == "✓ 2 limes"));
    bob.ok(&["drop", "--yes"]);
    assert!(events.any(|state| state["lists"] == json!([])));
}
