//! A replica: keeps and fetches records for coordinators. It has no state but the store.

use cesto_common::{Digest, Key, PartitionSet};

use crate::env::Env;
use crate::message::{CorrelationId, Message, ReplicaAnswer, ReplicaCopy, Sender};
use crate::placement::Placement;
use crate::record::Packed;
use crate::storage::Fault;

/// Merges `record` into the copy here. If there is an `id`, answers under it after fsync.
pub fn keep(
    env: &mut Env,
    from: &Sender,
    id: Option<CorrelationId>,
    placement: Placement,
    key: &Key,
    record: &Packed,
) {
    let kept = if env.store.is_backlogged() {
        Err("its disk is behind".into())
    } else {
        env.store.merge(placement, key, record).map_err(|fault| match fault {
            Fault::Damaged => "the record came damaged".into(),
            fault => fault.to_string(),
        })
    };
    let Some(id) = id else { return };
    match kept {
        Ok(_) => acknowledge(env, from, id),
        Err(why) => refuse(env, from, id, why),
    }
}

/// Sends the copy here, unless its digest is `have`. `held` are the partitions that this node has
/// caught up on.
pub fn fetch(
    env: &mut Env,
    held: &PartitionSet,
    from: &Sender,
    id: CorrelationId,
    key: &Key,
    have: Option<Digest>,
) {
    if env.out.is_full_of_reads() {
        return refuse(env, from, id, "it is busy".into());
    }
    let copy = match env.store.read(key) {
        Ok(None) => ReplicaCopy::Absent,
        Ok(Some(own)) if Some(own.digest) == have => ReplicaCopy::Same,
        Ok(Some(own)) => {
            env.out.count_read_bytes(own.bytes.len());
            ReplicaCopy::Other(own)
        }
        Err(Fault::Damaged) => ReplicaCopy::Damaged,
        // The copy may be good, so the coordinator must neither blame this node nor repair it.
        Err(fault) => return refuse(env, from, id, fault.to_string()),
    };
    let complete = held.contains(key.partition());
    env.out.reply(from, Message::Coordinator(ReplicaAnswer::Fetched { id, copy, complete }));
}

fn refuse(env: &mut Env, to: &Sender, id: CorrelationId, why: String) {
    env.out.reply(to, Message::Coordinator(ReplicaAnswer::Refused(id, why)));
}

/// Tells a coordinator that its record is on disk here, once it is.
pub fn acknowledge(env: &mut Env, to: &Sender, id: CorrelationId) {
    env.out.reply_when_durable(
        &env.store.buffer,
        to,
        Message::Coordinator(ReplicaAnswer::Kept(id)),
    );
}
