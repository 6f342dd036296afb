//! Where a copy lies on disk, and the bytes that it is stored as.
//!
//! ```text
//! key:   shelf (0, or 1 and the target's id) | position (2) | namespace (1) | key
//! value: version (1) | mint (boot 8, actor 8; zeros if none) | digest (16) | record
//! ```
//!
//! Keys sort by ring position, so a partition or a Merkle leaf is one range.

use bytes::Bytes;
use cesto_common::members::NodeId;
use cesto_common::{Actor, Digest, Key, codec};
use serde::{Deserialize, Serialize};

use super::{Fault, VALUE_VERSION};
use crate::record::Packed;

/// Whose copy it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Shelf {
    /// The node's own.
    Owned,
    /// Kept for another node, apart from the node's own.
    HintFor(NodeId),
}

/// The place of one copy.
pub(super) struct Slot<'a> {
    pub shelf: Shelf,
    pub key: &'a Key,
    pub position: u16,
    pub bytes: Bytes,
}

/// The actor that this node writes a key under, and the boot that it is good for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mint {
    pub boot: u64,
    pub actor: Actor,
}

impl Mint {
    pub const NONE: Self = Self { boot: 0, actor: Actor(0) };
}

/// Sorts after every key of every shelf.
pub const END: &[u8] = &[2];

impl Shelf {
    fn prefix(self, position: u16, room: usize) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(12 + room);
        match self {
            Self::Owned => bytes.push(0),
            Self::HintFor(target) => {
                bytes.push(1);
                bytes.extend(target.0.to_be_bytes());
            }
        }
        bytes.extend(position.to_be_bytes());
        bytes
    }

    /// Sorts before every key at `position`.
    pub(super) fn before(self, position: u16) -> Vec<u8> {
        self.prefix(position, 0)
    }

    /// Sorts after every key at `position`.
    pub(super) fn after(self, position: u16) -> Vec<u8> {
        let mut bytes = self.prefix(position, 0);
        bytes.push(u8::MAX);
        bytes
    }

    pub(super) fn slot(self, key: &Key) -> Slot<'_> {
        let ((namespace, name), position) = (key.parts(), key.position());
        let mut bytes = self.prefix(position, name.len());
        bytes.push(namespace);
        bytes.extend(name);
        Slot { shelf: self, key, position, bytes: bytes.into() }
    }
}

/// A slot's shelf, its position, and its namespace and key.
pub fn split(slot: &[u8]) -> Option<(Shelf, u16, &[u8])> {
    let (shelf, rest) = match slot.split_first()? {
        (0, rest) => (Shelf::Owned, rest),
        (1, rest) => {
            let (target, rest) = rest.split_first_chunk()?;
            (Shelf::HintFor(NodeId(u64::from_be_bytes(*target))), rest)
        }
        _ => return None,
    };
    let (position, rest) = rest.split_first_chunk()?;
    Some((shelf, u16::from_be_bytes(*position), rest))
}

pub fn key(slot: &[u8]) -> Option<Key> {
    match split(slot)?.2.split_first()? {
        (0, name) => Some(Key::raw(name)),
        (1, public) => Some(Key::List(public.try_into().ok()?)),
        _ => None,
    }
}

pub fn encode_value(mint: Mint, packed: &Packed) -> Bytes {
    let (boot, actor) = (mint.boot.to_le_bytes(), mint.actor.0.to_le_bytes());
    [&[VALUE_VERSION][..], &boot, &actor, &packed.digest.0, &packed.bytes].concat().into()
}

/// No checksum covers the mint: damage to it only makes a new random actor.
pub fn decode_value(value: &Bytes) -> Result<(Mint, Packed), Fault> {
    let rest = codec::strip_version(VALUE_VERSION, value)?;
    let (boot, rest) = rest.split_first_chunk().ok_or(Fault::Damaged)?;
    let (actor, rest) = rest.split_first_chunk().ok_or(Fault::Damaged)?;
    let (digest, rest) = rest.split_first_chunk().ok_or(Fault::Damaged)?;
    let mint = Mint { boot: u64::from_le_bytes(*boot), actor: Actor(u64::from_le_bytes(*actor)) };
    Ok((mint, Packed { digest: Digest(*digest), bytes: value.slice_ref(rest) }))
}
