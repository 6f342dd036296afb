//! What a device does with no network.

use super::*;
use crate::{Edit, OperationId, Seen, limits};

#[test]
fn the_current_list_is_the_one_last_made_or_chosen() {
    let world = World::new();
    let ann = world.device("ann");
    assert!(ann.view(Current).unwrap_err().to_string().contains("no list yet"));
    assert_eq!(ann.run("add milk").now().name, "shopping");
    ann.create("Party").unwrap();
    ann.create("hardware").unwrap();
    assert!(ann.create(" PARTY").unwrap_err().to_string().contains("already"));
    assert!(ann.choose("prty").unwrap_err().to_string().contains("did you mean \"Party\""));
    let party = ann.choose("party").unwrap().id;
    let lists = ann.lists().unwrap();
    let names: Vec<_> = lists.lists.iter().map(|list| list.name.as_str()).collect();
    assert_eq!((names, lists.current), (vec!["hardware", "Party", "shopping"], Some(party)));
    ann.drop_list(party).unwrap();
    assert_eq!(ann.now().name, "hardware");
    assert_eq!(world.cluster.state().calls, 0);
}

#[test]
fn an_operation_is_undone_out_of_turn_and_only_once() {
    let world = World::new();
    let ann = world.device("ann");
    let once = |id, line| ann.edit_once(Current, OperationId::new(id), &typed(line)).unwrap();
    let undo = |id| ann.edit(Current, &Edit::UndoOperation(OperationId::new(id))).unwrap().changes;
    ann.run("add milk");
    let made = once("1", "add tea, jam").needs;
    assert_eq!((made.len(), &once("1", "add tea, jam").needs), (2, &made));
    ann.run("add rice");
    assert_eq!((undo("1").len(), ann.shows().as_str()), (2, "milk, rice"));
    assert_eq!(ann.run("undo; undo").shows(), "");
    assert!(!ann.now().can_undo);
    // A later edit takes the number that the operation had.
    once("2", "add tea");
    ann.run("undo; add jam");
    assert!(undo("1").is_empty() && undo("2").is_empty() && undo("never made").is_empty());
    assert_eq!(ann.shows(), "jam");
}

#[test]
fn an_operation_is_applied_once_however_late_it_is_repeated() {
    let world = World::new();
    let ann = world.device("ann");
    let once = |id, line| ann.edit_once(Current, OperationId::new(id), &typed(line));
    assert!(!once("1", "add 2 milk").unwrap().repeated);
    assert!(once("1", "add 2 milk").unwrap().repeated);
    assert_eq!(ann.shows(), "2 milk");
    assert!(once("2", "check tea").is_err());
    ann.run("remove milk; add tea, jam");
    assert!(once("1", "add 2 milk").unwrap().repeated);
    assert!(!once("2", "check tea").unwrap().repeated);
    assert!(!once("3", "undo").unwrap().repeated && once("3", "undo").unwrap().repeated);
    assert_eq!(ann.shows(), "jam, tea");
}

#[test]
fn a_page_can_tick_what_it_added_itself_while_offline() {
    let world = World::new();
    let ann = world.device("ann");
    let add = OperationId::new("add");
    ann.run("add 1 milk").edit_once(Current, add, &typed("add 2 milk, tea")).unwrap();
    let seen = Seen { name: "2 milk".into(), needs: Vec::new(), operations: vec![add] };
    ann.edit(Current, &Edit::Check(vec![seen.into()])).unwrap();
    assert_eq!(ann.shows(), "1 milk, tea");
}

#[test]
fn undo_goes_back_as_far_as_its_limit() {
    let world = World::new();
    let ann = world.device("ann");
    for _ in 0..limits::UNDO_DEPTH + 2 {
        ann.run("add 1 milk");
    }
    while ann.edit(Current, &Edit::Undo).is_ok() {}
    assert_eq!((ann.shows().as_str(), ann.now().can_undo), ("2 milk", false));
}

#[tokio::test]
async fn suggestions_are_what_was_bought_most_often_and_is_not_open() {
    let world = World::new();
    let (ann, bob) = world.pair("add oat milk, mint, Müsli, tea, mango").await;
    bob.run("check mint").synced().await;
    ann.synced().await;
    ann.run("check oat, müsli, tea; clear; add oat milk; check oat; add müsli");
    let suggested = |typed| {
        ann.suggestions(Current, typed).unwrap().iter().map(|n| n.to_string()).collect::<Vec<_>>()
    };
    assert_eq!(suggested("M"), ["oat milk", "mint"]);
    assert_eq!(suggested("").len(), 3);
}
