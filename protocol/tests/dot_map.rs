//! The laws of `DotMap`, on states that random edits and merges reach.

use std::collections::BTreeSet;

use cesto_protocol::{Actor, CvRDT, DotMap, codec};
use crdts::{CmRDT, Orswot};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Debug, Clone)]
enum Step {
    Add(usize, u8),
    Remove(usize, u8),
    Merge(usize, usize),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let step = prop_oneof![
        (0..3usize, 0..5u8).prop_map(|(at, value)| Step::Add(at, value)),
        (0..3usize, 0..5u8).prop_map(|(at, value)| Step::Remove(at, value)),
        (0..3usize, 0..3usize).prop_map(|(into, from)| Step::Merge(into, from)),
    ];
    prop::collection::vec(step, 0..40)
}

fn play(steps: &[Step]) -> [DotMap<u8>; 3] {
    let mut maps: [DotMap<u8>; 3] = Default::default();
    for step in steps {
        match *step {
            Step::Add(at, value) => assert!(maps[at].insert(Actor(at as u64), value).is_some()),
            Step::Remove(at, value) => maps[at].retain(|_, held| *held != value),
            Step::Merge(into, from) => maps[into] = merged(&maps[into], &maps[from]),
        }
    }
    maps
}

fn play_on_orswot(steps: &[Step]) -> [Orswot<u8, usize>; 3] {
    let mut sets: [Orswot<u8, usize>; 3] = Default::default();
    for step in steps {
        match *step {
            Step::Add(at, value) => {
                let add = sets[at].add(value, sets[at].read_ctx().derive_add_ctx(at));
                sets[at].apply(add);
            }
            Step::Remove(at, value) => {
                let remove = sets[at].rm(value, sets[at].contains(&value).derive_rm_ctx());
                sets[at].apply(remove);
            }
            Step::Merge(into, from) => {
                let other = sets[from].clone();
                sets[into].merge(other);
            }
        }
    }
    sets
}

fn merged(a: &DotMap<u8>, b: &DotMap<u8>) -> DotMap<u8> {
    let mut both = a.clone();
    both.merge(b.clone());
    both
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn merge_is_commutative_associative_and_idempotent(steps in steps()) {
        let [a, b, c] = play(&steps);
        prop_assert_eq!(merged(&a, &b), merged(&b, &a));
        prop_assert_eq!(merged(&merged(&a, &b), &c), merged(&a, &merged(&b, &c)));
        prop_assert_eq!(merged(&a, &a), a);
    }

    #[test]
    fn equal_states_encode_alike_and_decode_whole(steps in steps()) {
        let [a, b, c] = play(&steps);
        let all = merged(&merged(&a, &b), &c);
        let bytes = codec::encode(&all);
        prop_assert_eq!(&bytes, &codec::encode(&merged(&merged(&c, &a), &b)));
        prop_assert_eq!(codec::decode::<DotMap<u8>>(&bytes), Ok(all));
    }

    #[test]
    fn it_holds_what_an_orswot_holds(steps in steps()) {
        for (map, set) in play(&steps).iter().zip(play_on_orswot(&steps)) {
            let held: BTreeSet<u8> = map.values().copied().collect();
            prop_assert_eq!(held, set.read().val.into_iter().collect::<BTreeSet<u8>>());
        }
    }
}

#[test]
fn a_removed_count_does_not_leak_into_the_next() {
    // `crdts::Map` with counters gives 2 here.
    let [_, b, _] = play(&[
        Step::Add(0, 2),
        Step::Merge(1, 0),
        Step::Remove(0, 2),
        Step::Add(0, 1),
        Step::Merge(1, 0),
    ]);
    assert_eq!(b.values().sum::<u8>(), 1);
}

#[test]
fn a_dot_beyond_its_clock_does_not_decode() {
    let run =
        |seen: u64, counter: u64| codec::encode(&vec![(Actor(1), seen, vec![(counter, 0u8)])]);
    assert!(codec::decode::<DotMap<u8>>(&run(2, 2)).is_ok());
    assert!(codec::decode::<DotMap<u8>>(&run(2, 3)).is_err());
    assert!(codec::decode::<DotMap<u8>>(&run(2, 0)).is_err());
}

#[test]
fn rewinding_returns_the_later_values_and_forgets_their_dots() {
    let [mut map, ..] = play(&[Step::Add(0, 1), Step::Add(0, 2), Step::Add(0, 3)]);
    let later: Vec<u8> = map.rewind(Actor(0), 1).into_iter().map(|(_, value)| value).collect();
    assert_eq!(later, [2, 3]);
    assert_eq!(map, play(&[Step::Add(0, 1)])[0]);
}
