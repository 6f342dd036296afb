//! The cluster secret, which tags messages between servers and from admins.

use std::fmt;

use crate::Digest;

/// Parts up to this size in all are copied together before they are hashed.
const JOINED_BYTES: usize = 64 * 1024;

/// A key derived from the cluster's secret text. It never prints.
#[derive(Clone)]
pub struct ClusterSecret([u8; 32]);

/// A secret that is too easy to guess.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the cluster secret has {0} characters; give it {min} or more", min = ClusterSecret::MIN_CHARS)]
pub struct ShortSecret(usize);

impl ClusterSecret {
    /// The fewest characters in a secret.
    pub const MIN_CHARS: usize = 16;

    /// Derives the key. White space around `text` is ignored, as files end in a line break.
    pub fn new(text: &str) -> Result<Self, ShortSecret> {
        let text = text.trim();
        match text.chars().count() {
            short if short < Self::MIN_CHARS => Err(ShortSecret(short)),
            _ => Ok(Self(blake3::derive_key("cesto 1 cluster tag", text.as_bytes()))),
        }
    }

    /// The keyed BLAKE3 hash of `parts`, joined. Comparing two takes constant time.
    pub fn tag(&self, parts: &[&[u8]]) -> blake3::Hash {
        // BLAKE3 hashes a batch in one piece nearly twice as fast as after a short header.
        if parts.iter().map(|part| part.len()).sum::<usize>() <= JOINED_BYTES {
            return blake3::keyed_hash(&self.0, &parts.concat());
        }
        let mut hasher = blake3::Hasher::new_keyed(&self.0);
        for part in parts {
            hasher.update(part);
        }
        hasher.finalize()
    }

    /// Tells two secrets apart without giving either away.
    pub fn fingerprint(&self) -> Digest {
        Digest::of(&[b"cesto 1 secret fingerprint", &self.0])
    }
}

impl fmt::Debug for ClusterSecret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("ClusterSecret(..)")
    }
}
