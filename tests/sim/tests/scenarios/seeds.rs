//! A few seeded runs. CI runs many more, in a release build.

use cesto_sim::run;

#[test]
fn the_first_seeds_keep_every_promise() {
    for seed in 0..8 {
        let summary = run(seed, None).unwrap_or_else(|failure| panic!("{failure}"));
        assert!(
            summary.served > 50 && summary.faults > 5 && summary.edits > 20,
            "seed {seed}: {summary:?}"
        );
    }
}

#[test]
fn a_seed_replays_exactly() {
    assert_eq!(run(9, Some(3)).unwrap(), run(9, Some(3)).unwrap());
}
