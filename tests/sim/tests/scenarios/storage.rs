//! One conformance suite for the real disk and the simulated one, so that the two cannot drift.

use std::collections::BTreeMap;

use bytes::Bytes;
use cesto_node::DataFolder;
use cesto_node::storage::{Batch, Space, Storage};
use cesto_sim::MemoryDisk;

/// Plays random batches on a storage and on a plain map. `reopen` is a restart.
fn conforms<S: Storage>(mut storage: S, reopen: impl Fn(S) -> S) {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut model: BTreeMap<(Space, Bytes), Bytes> = BTreeMap::new();
    let key = |rng: &mut fastrand::Rng| -> Bytes {
        (0..rng.usize(1..4)).map(|_| [0, 1, 7, 255][rng.usize(..4)]).collect()
    };
    for round in 0..40 {
        let mut batch = Batch::default();
        for _ in 0..rng.usize(1..30) {
            let (space, key) = (Space::ALL[rng.usize(..3)], key(&mut rng));
            let length = [0, 16, 1000, 70_000][rng.usize(..4)];
            let value = (rng.u8(..3) > 0).then(|| Bytes::from(vec![round; length]));
            match &value {
                Some(value) => model.insert((space, key.clone()), value.clone()),
                None => model.remove(&(space, key.clone())),
            };
            batch.set(space, key, value);
        }
        storage.commit(&batch).unwrap();
        if round % 10 == 9 {
            storage = reopen(storage);
        }
        for space in Space::ALL {
            let (mut bounds, limit) = ([key(&mut rng), key(&mut rng)], rng.usize(..20));
            bounds.sort();
            let [from, to] = bounds;
            let from = if round % 4 == 0 { Bytes::new() } else { from };
            let expected = model.range((space, from.clone())..(space, to.clone())).take(limit);
            let expected: Vec<_> = expected.map(|((_, k), v)| (k.clone(), v.clone())).collect();
            assert!(storage.scan(space, &from[..]..&to[..], limit).unwrap() == expected);
            assert!(storage.get(space, &to).unwrap().as_ref() == model.get(&(space, to)));
        }
    }
}

#[test]
fn the_simulated_disk_conforms() {
    conforms(MemoryDisk::default(), |disk| disk.clone());
}

#[test]
fn the_real_disk_conforms() {
    let folder = tempfile::tempdir().unwrap();
    let open = || DataFolder::open(folder.path()).unwrap();
    conforms(open(), |disk| {
        drop(disk);
        open()
    });
}
