use cesto_common::request::Put;

use super::*;

const A: Actor = Actor(1);
const B: Actor = Actor(2);

fn key() -> Key {
    Key::raw("k")
}

fn context(record: &Record) -> Bytes {
    record.found(&key(), Digest::default()).context
}

fn put(seen: &Record, value: &str, nonce: u64) -> Put {
    Put { context: context(seen), value: value.to_owned().into(), nonce, ..Put::default() }
}

fn try_apply(key: &Key, record: &Record, actor: Actor, put: &Put) -> Result<Record, Refusal> {
    let context = Context::decode(key, &put.context)?;
    record.clone().write(key, context, actor, Some(Sibling::new(key, put, fastrand::u64(..))))
}

fn apply(record: &Record, actor: Actor, put: &Put) -> Record {
    try_apply(&key(), record, actor, put).unwrap()
}

fn delete(record: &Record, seen: &Record) -> Record {
    record.clone().write(&key(), Context::decode(&key(), &context(seen)).unwrap(), A, None).unwrap()
}

fn merged(a: &Record, b: &Record) -> Record {
    let mut both = a.clone();
    both.merge(b.clone());
    both
}

fn overwritten(mut record: Record, times: u64) -> Record {
    for nonce in 0..times {
        record = apply(&record, B, &put(&record, "later", 1000 + nonce));
    }
    record
}

fn values(record: &Record) -> Vec<&[u8]> {
    record.values().map(|value| &value[..]).collect()
}

#[test]
fn concurrent_puts_are_siblings_with_one_digest_in_any_order() {
    let none = Record::default();
    let v1 = apply(&none, A, &put(&none, "v1", 1));
    let (v2, v3) = (apply(&v1, A, &put(&v1, "v2", 2)), apply(&v1, B, &put(&v1, "v3", 3)));
    assert_eq!(values(&merged(&v2, &v3)), [b"v2", b"v3"]);
    assert_eq!(merged(&merged(&v1, &v2), &v3).pack(&key()), merged(&v3, &v2).pack(&key()));
}

#[test]
fn a_repeated_put_takes_effect_once_even_after_a_delete() {
    let none = Record::default();
    let first = put(&none, "v", 1);
    let once = apply(&none, A, &first);
    assert_eq!(apply(&once, A, &first), once);
    assert!(values(&apply(&delete(&once, &once), B, &first)).is_empty());
}

#[test]
fn a_coordinator_that_missed_what_replaced_a_retry_drops_its_first_attempt() {
    let none = Record::default();
    let first = put(&none, "v", 1);
    let cut_off = apply(&none, A, &first);
    let replaced = overwritten(apply(&none, B, &Put { retry: true, ..first }), 1);
    assert_eq!(values(&apply(&cut_off, A, &put(&replaced, "last", 2))), [b"last"]);
}

#[test]
fn the_first_attempt_of_a_retried_put_stays_replaced_long_after() {
    let none = Record::default();
    let first = put(&none, "v", 1);
    let cut_off = apply(&none, A, &first);
    let retried = apply(&none, B, &Put { retry: true, ..first });
    assert_eq!(values(&merged(&overwritten(retried, 500), &cut_off)), [b"later"]);
}

#[test]
fn a_delete_that_saw_one_attempt_removes_the_other() {
    let none = Record::default();
    let first = put(&none, "v", 1);
    let seen = apply(&none, A, &first);
    let unseen = apply(&none, B, &Put { retry: true, ..first });
    assert!(values(&delete(&unseen, &seen)).is_empty());
}

#[test]
fn a_put_with_no_nonce_is_never_taken_for_a_repeat() {
    let none = Record::default();
    let once = apply(&none, A, &put(&none, "v", 0));
    assert_eq!(values(&apply(&delete(&once, &once), A, &put(&none, "v", 0))), [b"v"]);
}

#[test]
fn a_record_stops_growing_however_often_it_is_overwritten() {
    let size = |times| overwritten(Record::default(), times).pack(&key()).bytes.len();
    assert_eq!(size(400), size(2000));
}

#[test]
fn a_full_key_refuses_a_blind_put_and_takes_a_merge() {
    let none = Record::default();
    let fill = |count, value: &str| {
        (1..=count).fold(none.clone(), |r, n| apply(&r, A, &put(&none, value, n)))
    };
    for full in [fill(64, "v"), fill(4, &"v".repeat(limits::VALUE_BYTES))] {
        let refusal = try_apply(&key(), &full, A, &put(&none, "more", 99)).unwrap_err();
        assert_eq!(refusal.code, Code::MergeFirst);
        assert_eq!(values(&apply(&full, A, &put(&full, "merged", 99))), [b"merged"]);
    }
}

#[test]
fn replayed_list_puts_cannot_fill_the_key() {
    let list = Key::List([7; 32]);
    let mut record = Record::default();
    for nonce in 0..200u64 {
        let replay = Put { value: (nonce / 2).to_string().into(), nonce, ..Put::default() };
        record = try_apply(&list, &record, A, &replay).unwrap_or(record);
    }
    assert_eq!(record.values().count(), limits::LIST_SIBLINGS);
}

#[test]
fn a_mistyped_context_or_one_of_another_key_is_refused() {
    let none = Record::default();
    let good = context(&apply(&none, A, &put(&none, "v", 1)));
    assert!(Context::decode(&Key::raw("other"), &good).is_err());
    for at in 0..good.len() {
        let mut bad = good.to_vec();
        bad[at] ^= 1;
        assert!(Context::decode(&key(), &bad).is_err());
    }
}

#[test]
fn a_forged_context_cannot_make_the_record_unreadable() {
    let clock = |actors: u64, seen| cesto_common::Clock {
        dots: (1..=actors).map(|a| (Actor(a), seen)).collect(),
    };
    for (forged, code) in [(clock(5000, 1), Code::TooLarge), (clock(1, u64::MAX), Code::Invalid)] {
        let context =
            Context { clock: DotMap::from_clock(forged), seen: Vec::new() }.encode(&key());
        let refusal = try_apply(&key(), &Record::default(), A, &Put { context, ..Put::default() });
        assert_eq!(refusal.unwrap_err().code, code);
    }
}

#[test]
fn a_context_that_names_countless_puts_leaves_a_small_record() {
    let seen = (0..100_000).map(|n| Attempt { put: PutId(n), retry: n % 2 == 0 }).collect();
    let context = Context { seen, ..Context::default() }.encode(&key());
    let record = apply(&Record::default(), A, &Put { context, ..Put::default() });
    assert_eq!((record.replaced.0.len(), record.replaced_retries.0.len()), (32, 256));
}
