//! A look inside frames and disks, for the simulator. Not part of the public interface.

use bytes::Bytes;
use cesto_common::frame::{self, Channel, Frame};
use cesto_common::members::NodeId;
use cesto_common::request::Put;
use cesto_common::{Actor, ClusterSecret, Key, codec};

use crate::message::{Envelope, Message};
use crate::placement::Placement;
use crate::record::{Context, Packed, Record, Sibling};
use crate::storage::{Space, Storage, layout};

/// The mechanism that a message between nodes belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Membership,
    Heartbeat,
    Quorum,
    Handoff,
    /// Transfers too.
    Repair,
    Scrub,
}

/// One copy on a disk.
#[derive(Debug, Clone)]
pub struct Stored {
    pub key: Key,
    pub hint_for: Option<NodeId>,
    /// `None` if it is damaged, or stored in a later format.
    pub record: Option<Packed>,
    /// Its key in [`Space::Records`].
    pub slot: Bytes,
}

/// Shows `keep` the topic and size of each message between nodes, and leaves out those it refuses.
pub fn sift(
    bytes: Bytes,
    secret: &ClusterSecret,
    mut keep: impl FnMut(Topic, usize) -> bool,
) -> Bytes {
    let opened = Frame::open(&bytes, Some(secret)).ok().filter(|f| f.channel == Channel::Peer);
    let Some(mut envelopes) = opened.and_then(|frame| frame.messages::<Envelope>().ok()) else {
        return bytes;
    };
    envelopes.retain(|envelope| keep(topic(&envelope.message), codec::encoded_len(envelope)));
    frame::seal(Channel::Peer, Some(secret), &envelopes)
}

/// Every copy that has been committed to `storage`.
pub fn stored(storage: &dyn Storage) -> Vec<Stored> {
    let entries =
        storage.scan(Space::Records, &[][..]..layout::END, usize::MAX).unwrap_or_default();
    let copies = entries.into_iter().filter_map(|(slot, value)| {
        let (key, (placement, ..)) = (layout::key(&slot)?, layout::split(&slot)?);
        let record = layout::decode_value(&value).ok().map(|(_, packed)| packed);
        let record = record.filter(|packed| packed.is_intact(&key));
        let hint_for = if let Placement::HintFor(target) = placement { Some(target) } else { None };
        Some(Stored { key, hint_for, record, slot })
    });
    copies.collect()
}

/// The record that one put with no context makes under `actor`.
pub fn record(key: &Key, value: Bytes, actor: u64) -> Packed {
    let sibling = Sibling::new(key, &Put { value, ..Put::default() }, actor);
    let record = Record::default().write(key, Context::default(), Actor(actor), Some(sibling));
    record.expect("an empty record takes any put").pack(key)
}

fn topic(message: &Message) -> Topic {
    match message {
        Message::Join(_) | Message::Gossip(_) => Topic::Membership,
        Message::Heartbeat(_) => Topic::Heartbeat,
        Message::Replica(_) | Message::Coordinator(_) => Topic::Quorum,
        Message::Handoff(_) => Topic::Handoff,
        Message::Repair(..) | Message::Repaired(..) => Topic::Repair,
        Message::Scrub(_) => Topic::Scrub,
    }
}
