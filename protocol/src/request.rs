//! What a client asks of the store, and what it gets back.

use std::fmt;

use bytes::Bytes;
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};

use crate::codec::{self, DecodeError};
use crate::frame::FrameError;
use crate::{Address, Digest, Key, limits};

/// One operation on one key.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    /// Chosen by the sender and repeated in the response. Not [`Response::NO_REQUEST`].
    pub id: u64,
    /// The key.
    pub key: Key,
    /// What to do with it.
    pub op: Op,
}

/// What to do with a key. Sending any of these twice is harmless.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Op {
    /// Read its siblings.
    Get(Get),
    /// Replace what a context has seen with a value.
    Put(Put),
    /// Remove what a context has seen. Raw keys only.
    Delete(Delete),
    /// Ask a router where other devices can reach it. The key is ignored.
    Addresses,
}

/// A read.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Get {
    /// How many replicas must answer; the cluster's default if `None`.
    pub r: Option<u8>,
    /// The digest of an earlier read. If it still holds, the reply is [`Reply::Unchanged`].
    pub seen: Option<Digest>,
    /// How long to wait for a change before saying "unchanged", up to [`limits::WAIT_MS`].
    pub wait_ms: u32,
}

/// A write.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Put {
    /// How many nodes must have it on disk; the cluster's default if `None`.
    pub w: Option<u8>,
    /// From a read of this key. If empty, the value becomes one more sibling.
    #[serde(deserialize_with = "codec::present")]
    pub context: Bytes,
    /// The value.
    #[serde(deserialize_with = "codec::present")]
    pub value: Bytes,
    /// Random, and the same in every attempt, so that the put takes effect once. Ignored for a
    /// list, where the sealed value is unique already.
    pub nonce: u64,
    /// Set in every attempt after the first.
    pub retry: bool,
    /// For a list: see [`Put::signed`].
    #[serde(deserialize_with = "codec::present_if_any")]
    pub signature: Option<Bytes>,
    /// For a list: see [`permit`].
    pub permit: Option<Digest>,
}

/// A removal.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delete {
    /// As in [`Put::w`].
    pub w: Option<u8>,
    /// From a read of this key.
    #[serde(deserialize_with = "codec::present")]
    pub context: Bytes,
}

/// The answer to one [`Request`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Response {
    /// The request's id.
    pub id: u64,
    /// What came of it.
    pub outcome: Outcome,
}

/// What came of a request.
pub type Outcome = Result<Reply, Refusal>;

/// A request that was served.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reply {
    /// What a read found.
    Found(Found),
    /// The digest that the read carried still holds.
    Unchanged,
    /// The put or delete is on disk on W nodes.
    Done,
    /// Where other devices can reach the router. Empty if it listens on loopback.
    Addresses(#[serde(deserialize_with = "codec::capped::<_, _, 64>")] Vec<Address>),
}

/// A key's siblings.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Found {
    /// Every sibling, equal ones once. Empty if the key has no value.
    #[serde(deserialize_with = "codec::capped::<_, _, { limits::DOTS }>")]
    pub values: Vec<Bytes>,
    /// Opaque. A put or delete that carries it replaces exactly these values.
    pub context: Bytes,
    /// For [`Get::seen`].
    pub digest: Digest,
}

/// A request that was not served.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{}", Printable(.message))]
pub struct Refusal {
    /// For programs.
    pub code: Code,
    /// For people: the cause and the next step.
    pub message: String,
}

/// Kinds of refusal, by what the sender should do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Code {
    /// Nothing was done. Try again shortly.
    Busy,
    /// Too few nodes answered. A write may still take effect. Try again later.
    Unavailable,
    /// The key has too many siblings: read, merge, and put with that context.
    MergeFirst,
    /// Something is past a limit.
    TooLarge,
    /// The secret or the signature is wrong or missing.
    Denied,
    /// This router makes new lists only for those with an invite.
    NotInvited,
    /// The request makes no sense.
    Invalid,
    /// The server is older than the client.
    Upgrade,
}

impl Refusal {
    /// A refusal with its message.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }
}

/// Text from the network, with its control characters kept away from the terminal.
pub struct Printable<'a>(pub &'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.replace(char::is_control, "\u{fffd}"))
    }
}

impl Response {
    /// The id of a response to a frame that could not be opened, on whatever channel it came.
    pub const NO_REQUEST: u64 = 0;

    /// Says why a frame could not be opened.
    pub fn to_bad_frame(error: &FrameError) -> Self {
        let refusal = match error {
            FrameError::WrongSecret => Refusal::new(Code::Denied, error.to_string()),
            FrameError::Decode(DecodeError::Newer { found, known }) => Refusal::new(
                Code::Upgrade,
                format!("this server reads wire format {known}, not {found}; upgrade the server"),
            ),
            FrameError::Decode(_) => Refusal::new(Code::Invalid, error.to_string()),
        };
        Self { id: Self::NO_REQUEST, outcome: Err(refusal) }
    }
}

impl Request {
    /// Refuses what is past a limit or not allowed to this sender. Cheap: checks no signature.
    pub fn check(&self, trusted: bool) -> Result<(), Refusal> {
        let value_limit = match (&self.key, &self.op) {
            (_, Op::Addresses) => return Ok(()),
            (Key::Raw(_), _) if !trusted => {
                let advice = "raw keys need the cluster secret; set CESTO_CLUSTER_SECRET";
                return Err(Refusal::new(Code::Denied, advice));
            }
            (Key::Raw(name), _) if name.is_empty() => {
                return Err(Refusal::new(Code::Invalid, "the key is empty; give it a name"));
            }
            (Key::Raw(name), _) => {
                within("key", name.len(), limits::KEY_BYTES, "1 KiB")?;
                (limits::VALUE_BYTES, "1 MiB")
            }
            (Key::List(_), Op::Delete(_)) => {
                return Err(Refusal::new(Code::Denied, "a list is closed by a put, not deleted"));
            }
            (Key::List(_), _) => (limits::MERGED_LIST_BYTES, "4 MiB"),
        };
        let context = match &self.op {
            Op::Get(_) | Op::Addresses => return Ok(()),
            Op::Put(put) => {
                within("value", put.value.len(), value_limit.0, value_limit.1)?;
                &put.context
            }
            Op::Delete(delete) => &delete.context,
        };
        within("context", context.len(), limits::CONTEXT_BYTES, "1 MiB")
    }

    /// Roughly the memory that it holds, for queue bounds.
    pub fn weight(&self) -> usize {
        codec::encoded_len(self) + size_of::<Self>()
    }
}

fn within(what: &str, bytes: usize, limit: usize, shown: &str) -> Result<(), Refusal> {
    if bytes <= limit {
        return Ok(());
    }
    let message = format!("the {what} has {bytes} bytes, past the limit of {shown}; shorten it");
    Err(Refusal::new(Code::TooLarge, message))
}

impl Put {
    /// A put to the list whose key is `signer`'s public key, signed over key, context and value.
    pub fn signed(signer: &SigningKey, context: Bytes, value: Bytes) -> Self {
        let hash = signed_hash(signer.verifying_key().as_bytes(), &context, &value);
        let signature = Bytes::copy_from_slice(&signer.sign(&hash).to_bytes());
        Self { context, value, signature: Some(signature), ..Self::default() }
    }

    /// Whether the holder of `list`'s secret signed this put.
    pub fn is_signed_for(&self, list: &[u8; 32]) -> bool {
        let signature = self.signature.as_ref().and_then(|bytes| Signature::from_slice(bytes).ok());
        signature.zip(VerifyingKey::from_bytes(list).ok()).is_some_and(|(signature, key)| {
            key.verify_strict(&signed_hash(list, &self.context, &self.value), &signature).is_ok()
        })
    }
}

fn signed_hash(list: &[u8; 32], context: &[u8], value: &[u8]) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new_derive_key("cesto 1 signed put");
    hasher.update(list).update(&(context.len() as u64).to_le_bytes()).update(context).update(value);
    hasher.finalize().into()
}

/// Shows a router that someone with `invite` made `list`. It is good for that list alone, so a
/// share link can carry it, and the invite itself never travels.
pub fn permit(invite: &str, list: &[u8; 32]) -> Digest {
    Digest::of(&[b"cesto 1 permit", invite.trim().as_bytes(), list])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_covers_key_context_and_value() {
        let signer = SigningKey::from_bytes(&[1; 32]);
        let list = signer.verifying_key().to_bytes();
        let put = Put::signed(&signer, "ab".into(), "c".into());
        assert!(put.is_signed_for(&list));
        assert!(!put.is_signed_for(SigningKey::from_bytes(&[2; 32]).verifying_key().as_bytes()));
        for (context, value) in [("a", "bc"), ("ab", "d"), ("", "c")] {
            let changed = Put { context: context.into(), value: value.into(), ..put.clone() };
            assert!(!changed.is_signed_for(&list));
        }
        assert!(!Put { signature: None, ..put }.is_signed_for(&list));
    }

    #[test]
    fn each_limit_is_refused_by_name() {
        let put = |key: usize, value: usize| Request {
            id: 1,
            key: Key::raw(vec![b'k'; key]),
            op: Op::Put(Put { value: vec![0; value].into(), ..Put::default() }),
        };
        assert_eq!(put(limits::KEY_BYTES, limits::VALUE_BYTES).check(true), Ok(()));
        assert!(put(limits::KEY_BYTES + 1, 1).check(true).unwrap_err().message.contains("1 KiB"));
        assert!(put(1, limits::VALUE_BYTES + 1).check(true).unwrap_err().message.contains("1 MiB"));
        assert_eq!(put(1, 1).check(false).unwrap_err().code, Code::Denied);
    }
}
