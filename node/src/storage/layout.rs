//! Where a copy lies on disk, and the bytes that it is stored as.
//!
//! ```text
//! key:   placement (0, or 1 and the target's id) | position (2) | namespace (1) | key
//! value: version (1) | local actor (boot 8, actor 8; zeros if none) | digest (16) | record
//! ```
//!
//! Keys sort by ring position, so a partition or a Merkle leaf is one range.

use bytes::Bytes;
use cesto_common::members::NodeId;
use cesto_common::{Actor, Digest, Key, codec};

use super::Fault;
use crate::placement::Placement;
use crate::record::Packed;

/// The format version of stored values and facts. Raising it raises [`crate::STORE_VERSION`] too.
pub const VALUE_VERSION: u8 = 1;

/// Where one copy is stored. `bytes` is its key in the storage.
pub(super) struct Location<'a> {
    pub placement: Placement,
    pub key: &'a Key,
    pub position: u16,
    pub bytes: Bytes,
}

/// The actor under which this node makes new versions of one key. It is stored beside the key's
/// record, and is good only for the run of the process that `boot` names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LocalActor {
    pub boot: u64,
    pub actor: Actor,
}

impl LocalActor {
    pub const NONE: Self = Self { boot: 0, actor: Actor(0) };
}

/// Sorts after every stored key.
pub const END: &[u8] = &[2];

impl Placement {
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

    pub(super) fn location(self, key: &Key) -> Location<'_> {
        let ((namespace, name), position) = (key.parts(), key.position());
        let mut bytes = self.prefix(position, name.len());
        bytes.push(namespace);
        bytes.extend(name);
        Location { placement: self, key, position, bytes: bytes.into() }
    }
}

/// Splits a stored key into its placement, its position, and its namespace and key.
pub fn split(location: &[u8]) -> Option<(Placement, u16, &[u8])> {
    let (placement, rest) = match location.split_first()? {
        (0, rest) => (Placement::Owned, rest),
        (1, rest) => {
            let (target, rest) = rest.split_first_chunk()?;
            (Placement::HintFor(NodeId(u64::from_be_bytes(*target))), rest)
        }
        _ => return None,
    };
    let (position, rest) = rest.split_first_chunk()?;
    Some((placement, u16::from_be_bytes(*position), rest))
}

pub fn key(location: &[u8]) -> Option<Key> {
    match split(location)?.2.split_first()? {
        (0, name) => Some(Key::raw(name)),
        (1, public) => Some(Key::List(public.try_into().ok()?)),
        _ => None,
    }
}

pub fn encode_value(local_actor: LocalActor, packed: &Packed) -> Bytes {
    let (boot, actor) = (local_actor.boot.to_le_bytes(), local_actor.actor.0.to_le_bytes());
    [&[VALUE_VERSION][..], &boot, &actor, &packed.digest.0, &packed.bytes].concat().into()
}

/// No checksum covers the local actor: damage to it only makes a new random actor.
pub fn decode_value(value: &Bytes) -> Result<(LocalActor, Packed), Fault> {
    let rest = codec::strip_version(VALUE_VERSION, value)?;
    let (boot, rest) = rest.split_first_chunk().ok_or(Fault::Damaged)?;
    let (actor, rest) = rest.split_first_chunk().ok_or(Fault::Damaged)?;
    let (digest, rest) = rest.split_first_chunk().ok_or(Fault::Damaged)?;
    let local_actor =
        LocalActor { boot: u64::from_le_bytes(*boot), actor: Actor(u64::from_le_bytes(*actor)) };
    Ok((local_actor, Packed { digest: Digest(*digest), bytes: value.slice_ref(rest) }))
}
