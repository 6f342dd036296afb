//! What a device does with no network.

use cesto_protocol::machine::Time;
use cesto_protocol::request::{Op, Reply};
use cesto_protocol::{Address, Digest, Key};

use super::Device;
use super::ListRef::Current;
use crate::environment::{Network, NetworkError, Timer};
use crate::store::MemoryStore;
use crate::testing::{Shorthand, typed};
use crate::{DetailedError, Edit, Error, OperationId, Random, Seen, limits};

/// An environment with randomness alone. Any use of the network or of time fails the test.
#[derive(Clone)]
struct Offline;

impl Network for Offline {
    async fn call(&self, _: &[Address], _: Key, op: Op, _: Time) -> Result<Reply, NetworkError> {
        panic!("the device sent {op:?}")
    }
}

impl Timer for Offline {
    fn now(&self) -> Time {
        panic!("the device asked for the time")
    }

    async fn sleep_until(&self, _: Time) {
        panic!("the device slept")
    }
}

impl Random for Offline {
    fn fill(&self, bytes: &mut [u8]) {
        fastrand::fill(bytes);
    }
}

fn device() -> Device<MemoryStore, Offline> {
    Device::new(MemoryStore::new(Digest::default()), Offline)
}

fn text(error: DetailedError) -> String {
    Error::from(error).to_string()
}

#[test]
fn a_name_like_no_list_is_an_error_of_its_own_kind_and_names_no_command() {
    let error = device().run("add milk").view("hardware").unwrap_err();
    assert!(matches!(error, DetailedError::UnknownList { .. }));
    assert!(matches!(error.into(), Error::Input(text) if !text.contains("cesto")));
}

#[test]
fn the_current_list_is_the_one_last_made_or_chosen() {
    let ann = device();
    assert!(text(ann.view(Current).unwrap_err()).contains("no list yet"));
    assert_eq!(ann.run("add milk").now().name, "shopping");
    ann.create("Party").unwrap();
    ann.create("hardware").unwrap();
    assert!(text(ann.create(" PARTY").unwrap_err()).contains("already"));
    assert!(text(ann.choose("prty").unwrap_err()).contains("did you mean \"Party\""));
    let party = ann.choose("party").unwrap().id;
    let lists = ann.lists().unwrap();
    let names: Vec<_> = lists.lists.iter().map(|list| list.name.as_str()).collect();
    assert_eq!((names, lists.current), (vec!["hardware", "Party", "shopping"], Some(party)));
    ann.drop_list(party).unwrap();
    assert_eq!(ann.now().name, "hardware");
}

#[test]
fn an_operation_is_undone_out_of_turn_and_only_once() {
    let ann = device();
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
    let ann = device();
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
    let ann = device();
    let add = OperationId::new("add");
    ann.run("add 1 milk").edit_once(Current, add, &typed("add 2 milk, tea")).unwrap();
    let seen = Seen { name: "2 milk".into(), needs: Vec::new(), operations: vec![add] };
    ann.edit(Current, &Edit::Check(vec![seen.into()])).unwrap();
    assert_eq!(ann.shows(), "1 milk, tea");
}

#[test]
fn undo_goes_back_as_far_as_its_limit() {
    let ann = device();
    for _ in 0..limits::UNDO_DEPTH + 2 {
        ann.run("add 1 milk");
    }
    while ann.edit(Current, &Edit::Undo).is_ok() {}
    assert_eq!((ann.shows().as_str(), ann.now().can_undo), ("2 milk", false));
}
