//! Admin commands that look at or move records in bulk.

use cesto_common::Key;

use crate::message::admin::{Answer, Copy, RECORDS_PER_PAGE};
use crate::placement::Placement;
use crate::record::Packed;
use crate::storage::{EVERYWHERE, Fault, RecordStore, order};

const EXPORT_BYTES: usize = 1 << 20;

pub fn inspect(store: &mut RecordStore, key: &Key) -> Answer {
    let targets = [None].into_iter().chain(store.index.hint_targets().into_iter().map(Some));
    let copies = targets.filter_map(|hint_for| {
        let copy =
            store.load(hint_for.map_or(Placement::Owned, Placement::HintFor), key).transpose()?;
        let contents = copy.ok().and_then(|packed| {
            Some((packed.unpack(key).ok()?.values().count() as u64, packed.digest))
        });
        Some(Copy { hint_for, contents })
    });
    Answer::Copies(copies.collect())
}

/// Fails at a copy that may be good and cannot be given, or a backup would lack it in silence.
pub fn export(store: &mut RecordStore, after: Option<&Key>) -> Result<Answer, String> {
    let placements: Vec<Placement> = store.index.counts().keys().copied().collect();
    let listed =
        placements.into_iter().flat_map(|s| store.list(s, [EVERYWHERE], after, RECORDS_PER_PAGE));
    let mut keys: Vec<Key> = listed.map(|(key, _)| key).collect();
    keys.sort_by_cached_key(|key| (order(key).0, key.clone()));
    keys.dedup();
    let (mut records, mut next, mut bytes) = (Vec::new(), None, 0);
    for key in keys.into_iter().take(RECORDS_PER_PAGE) {
        match store.load_all(&key) {
            Ok(Some(record)) => {
                bytes += record.bytes.len();
                records.push((key.clone(), record));
            }
            Ok(None) | Err(Fault::Damaged) => {}
            Err(fault) => return Err(explain(fault).into()),
        }
        next = Some(key);
        if bytes >= EXPORT_BYTES {
            break;
        }
    }
    Ok(Answer::Records { records, next })
}

pub fn import(store: &mut RecordStore, records: &[(Key, Packed)]) -> Result<Answer, String> {
    if store.is_backlogged() {
        return Err("busy: the node's disk is behind; try again soon".into());
    }
    if let Some(error) = records.iter().find_map(|(key, record)| record.unpack(key).err()) {
        return Err(format!("a record cannot be restored: {error}"));
    }
    for (key, record) in records {
        store.merge(Placement::Owned, key, record).map_err(explain)?;
    }
    Ok(Answer::Done)
}

fn explain(fault: Fault) -> &'static str {
    match fault {
        Fault::Damaged => "a stored record cannot be merged; run `cesto admin scrub`",
        Fault::Unreadable => {
            "the node cannot read a record from its disk; run `cesto admin scrub` and try again, \
             or stop that node"
        }
        Fault::Newer => "the node has a record from a later release; upgrade cesto there",
    }
}
