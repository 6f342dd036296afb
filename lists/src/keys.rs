//! A list's secret, and the keys that come from it.

use std::fmt;

use cesto_protocol::Key;
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};

use crate::Random;

/// A list's Ed25519 public key, under which the cluster stores it.
pub type PublicKey = [u8; 32];

/// What a device or a link holds of a list's keys.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Keys {
    /// The secret from which both the cipher key and the signing key are derived.
    Write { secret: [u8; 32] },
    /// Enough to find the list and decrypt it, but not to sign a put.
    Read { cipher: [u8; 32], public: PublicKey },
}

impl Keys {
    pub fn generate(random: &dyn Random) -> Self {
        Self::Write { secret: random.bytes() }
    }

    /// The key that encrypts the list.
    pub fn cipher(&self) -> [u8; 32] {
        match self {
            Self::Write { secret } => blake3::derive_key("cesto 1 list cipher", secret),
            Self::Read { cipher, .. } => *cipher,
        }
    }

    /// The key that signs a put. `None` for read-only keys.
    pub fn signer(&self) -> Option<SigningKey> {
        match self {
            Self::Write { secret } => Some(signer_of(secret)),
            Self::Read { .. } => None,
        }
    }

    pub fn public(&self) -> PublicKey {
        match self {
            Self::Write { secret } => signer_of(secret).verifying_key().to_bytes(),
            Self::Read { public, .. } => *public,
        }
    }

    pub fn storage_key(&self) -> Key {
        Key::List(self.public())
    }

    pub fn is_read_only(&self) -> bool {
        matches!(self, Self::Read { .. })
    }

    pub fn to_read_only(&self) -> Self {
        Self::Read { cipher: self.cipher(), public: self.public() }
    }
}

fn signer_of(secret: &[u8; 32]) -> SigningKey {
    SigningKey::from_bytes(&blake3::derive_key("cesto 1 list signer", secret))
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Keys(..)")
    }
}

/// Says that a list went from one key to another.
///
/// A device that joins the new link merges its copy of the old list into the new one. So the old
/// key signs the move: otherwise anyone could get that copy with a list that claims to be the new one.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Rotation {
    pub from: PublicKey,
    pub to: PublicKey,
    signature: ([u8; 32], [u8; 32]),
}

impl Rotation {
    pub fn new(old: &SigningKey, to: PublicKey) -> Self {
        let signature = old.sign(&Self::message(&to));
        let signature = (*signature.r_bytes(), *signature.s_bytes());
        Self { from: old.verifying_key().to_bytes(), to, signature }
    }

    /// Whether the old key signed it.
    pub fn is_genuine(&self) -> bool {
        let signature = Signature::from_components(self.signature.0, self.signature.1);
        VerifyingKey::from_bytes(&self.from)
            .is_ok_and(|key| key.verify_strict(&Self::message(&self.to), &signature).is_ok())
    }

    fn message(to: &PublicKey) -> [u8; 32] {
        blake3::derive_key("cesto 1 list rotation", to)
    }
}
