//! Keys, their place in the hash space, and digests of what they hold.

use std::fmt;

use bytes::Bytes;
use data_encoding::HEXLOWER;
use serde::{Deserialize, Serialize};

use crate::{Partition, codec};

/// What a record is stored under. The two kinds never collide.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Key {
    /// Any bytes. Needs the cluster secret; its values are not encrypted.
    Raw(#[serde(deserialize_with = "codec::present")] Bytes),
    /// A list's Ed25519 public key. Anyone may get it; a put must be signed.
    List([u8; 32]),
}

impl Key {
    /// A raw key.
    pub fn raw(name: impl AsRef<[u8]>) -> Self {
        Self::Raw(Bytes::copy_from_slice(name.as_ref()))
    }

    /// The namespace byte (0 raw, 1 list) and the key's own bytes.
    pub fn parts(&self) -> (u8, &[u8]) {
        match self {
            Self::Raw(name) => (0, name),
            Self::List(public) => (1, public),
        }
    }

    /// BLAKE3 of the namespace byte and the key's bytes.
    pub fn hash(&self) -> [u8; 32] {
        let (namespace, bytes) = self.parts();
        blake3::Hasher::new().update(&[namespace]).update(bytes).finalize().into()
    }

    /// The first 16 bits of [`hash`](Self::hash): where the key lies on the ring.
    pub fn position(&self) -> u16 {
        let hash = self.hash();
        u16::from_be_bytes([hash[0], hash[1]])
    }

    /// The partition that the key belongs to.
    pub fn partition(&self) -> Partition {
        Partition::at(self.position())
    }
}

/// 128 bits of a BLAKE3 hash. Equal digests mean equal contents.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Digest(pub [u8; 16]);

impl Digest {
    /// The digest of `parts`, each preceded by its length as 8 little-endian bytes.
    pub fn of(parts: &[&[u8]]) -> Self {
        let mut hasher = blake3::Hasher::new();
        for part in parts {
            hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
        }
        let hash = hasher.finalize();
        Self(std::array::from_fn(|i| hash.as_bytes()[i]))
    }

    /// Its first 64 bits, for ids that need not resist forgery.
    pub fn short(self) -> u64 {
        u128::from_le_bytes(self.0) as u64
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&HEXLOWER.encode(&self.0))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&HEXLOWER.encode(&self.0[..4]))
    }
}
