//! What every [`Store`] must do, as one suite that each store's tests run.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::store::{STORE_VERSION, Store, Transaction};
use crate::{Error, Result};

/// Panics unless the stores that `new_store` makes behave as a device needs. Each must be empty,
/// and apart from the others.
pub fn check_store<S: Store>(mut new_store: impl FnMut() -> S) {
    values_are_kept_replaced_and_deleted(&new_store());
    values_of_any_size_come_back_whole(&new_store());
    a_transaction_reads_its_own_writes(&new_store());
    a_transaction_that_fails_writes_nothing(&new_store());
    deleting_under_a_prefix_takes_those_keys_and_no_others(&new_store());
    the_revision_changes_with_a_write_and_with_nothing_else(&new_store());
    a_value_that_cannot_be_read_is_an_error_and_is_kept(&new_store());
    a_clone_is_the_same_store_and_a_new_one_is_not(&new_store(), &new_store());
}

fn run<T>(store: &impl Store, work: impl FnOnce(&mut Transaction) -> Result<T>) -> T {
    store.transact(work).expect("the transaction succeeds")
}

fn put(store: &impl Store, key: &[u8], value: impl Serialize) {
    run(store, |store| store.put(key, &value));
}

fn delete(store: &impl Store, key: &[u8]) {
    run(store, |store| {
        store.delete(key);
        Ok(())
    });
}

fn get<T: DeserializeOwned>(store: &impl Store, key: &[u8]) -> Option<T> {
    run(store, |store| store.get(key))
}

fn values_are_kept_replaced_and_deleted(store: &impl Store) {
    assert_eq!(get::<u8>(store, b"k"), None);
    for value in [1u8, 2] {
        put(store, b"k", value);
        assert_eq!(get(store, b"k"), Some(value));
    }
    delete(store, b"k");
    delete(store, b"never put");
    assert_eq!(get::<u8>(store, b"k"), None);
}

fn values_of_any_size_come_back_whole(store: &impl Store) {
    for length in [300_000, 0, 5000, 1] {
        let value: Vec<u8> = (0..length).map(|at| (at % 251) as u8).collect();
        put(store, b"k", &value);
        assert!(get(store, b"k") == Some(value), "a value of {length} bytes has changed");
    }
}

fn a_transaction_reads_its_own_writes(store: &impl Store) {
    put(store, b"old", 1u8);
    let read = run(store, |store| {
        store.put(b"new", &2u8)?;
        store.delete(b"old");
        Ok((store.get::<u8>(b"old")?, store.get::<u8>(b"new")?))
    });
    assert_eq!(read, (None, Some(2)));
    assert_eq!((get(store, b"old"), get(store, b"new")), read);
}

fn a_transaction_that_fails_writes_nothing(store: &impl Store) {
    put(store, b"old", 1u8);
    let outcome: Result<()> = store.transact(|store| {
        store.put(b"new", &2u8)?;
        store.delete(b"old");
        Err(Error::input("no"))
    });
    assert_eq!(outcome, Err(Error::input("no")));
    assert_eq!((get(store, b"old"), get::<u8>(store, b"new")), (Some(1u8), None));
}

fn deleting_under_a_prefix_takes_those_keys_and_no_others(store: &impl Store) {
    let doomed: [&[u8]; 3] = [b"b\0\0\0\0", b"b1", b"b\xff"];
    let spared: [&[u8]; 2] = [b"ab", b"c"];
    let value = "x".repeat(5000);
    doomed.iter().chain(&spared).for_each(|key| put(store, key, &value));
    run(store, |store| {
        store.put(b"b before", &value)?;
        store.delete_under(b"b")?;
        store.put(b"b after", &value)
    });
    let is_there = |key: &[u8]| get::<String>(store, key).is_some();
    assert!(!doomed.into_iter().any(is_there) && !is_there(b"b before"));
    assert!(spared.into_iter().all(is_there) && is_there(b"b after"));
}

fn the_revision_changes_with_a_write_and_with_nothing_else(store: &impl Store) {
    put(store, b"k", 1u8);
    let first = store.revision();
    put(store, b"k", get::<u8>(store, b"k").expect("it was put"));
    assert!(store.revision() == first);
    put(&store.clone(), b"k", 2u8);
    let second = store.revision();
    delete(store, b"k");
    assert!(second != first && store.revision() != second && store.revision() != first);
}

fn a_value_that_cannot_be_read_is_an_error_and_is_kept(store: &impl Store) {
    run(store, |store| {
        store.put_bytes(b"newer", &[STORE_VERSION + 1, 0]);
        store.put_bytes(b"cut short", &[STORE_VERSION]);
        Ok(())
    });
    for _ in 0..2 {
        let read = |key: &[u8]| store.transact(|store| store.get::<u8>(key));
        assert!(matches!(read(b"newer"), Err(Error::Upgrade(_))));
        assert!(matches!(read(b"cut short"), Err(Error::Storage(_))));
    }
}

fn a_clone_is_the_same_store_and_a_new_one_is_not<S: Store>(store: &S, other: &S) {
    let identity = |store: &S| run(store, |store| Ok(store.identity()));
    let (clone, first) = (store.clone(), identity(store));
    put(store, b"k", 1u8);
    assert_eq!((get(&clone, b"k"), identity(&clone)), (Some(1u8), first));
    assert_eq!(get::<u8>(other, b"k"), None);
    assert_ne!(identity(other), first);
}
