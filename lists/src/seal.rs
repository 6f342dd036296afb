//! Lists as servers hold them: deflated, then encrypted under the list's key.

use bytes::Bytes;
use cesto_protocol::codec::{self, DecodeError};
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};
use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::decompress_to_vec_with_limit;
use serde::{Deserialize, Serialize};

use crate::keys::Keys;
use crate::list::List;
use crate::{Random, limits};

/// The format version of sealed lists, and of the facts in them.
pub const SEALED_VERSION: u8 = 1;
const NONCE_BYTES: usize = 24;
const TAG_BYTES: usize = 16;
const DEFLATE_LEVEL: u8 = 6;

/// Why a list takes no more edits under its key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Closure {
    /// It moved to a new link.
    Rotated,
    /// Someone dropped it for everyone.
    Dropped,
}

impl Closure {
    /// What happened and what to do, to follow a list's name in a sentence.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Rotated => {
                "has moved to a new link; ask for it and join it, which carries your edits over"
            }
            Self::Dropped => {
                "was closed for everyone; this device keeps its copy until you drop it"
            }
        }
    }
}

/// What a sealed value holds: the list, or the notice that it was closed. `L` lets [`seal`] borrow
/// the list.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Contents<L = List> {
    Open(L),
    Closed(Closure),
}

fn deflate(contents: &Contents<&List>) -> Vec<u8> {
    compress_to_vec(&codec::encode(contents), DEFLATE_LEVEL)
}

/// Authenticated but not encrypted, so that a value opens only in its own format and list.
fn associated_data(keys: &Keys) -> Vec<u8> {
    [&[SEALED_VERSION][..], &keys.public()].concat()
}

/// The length of what [`seal`] makes of `list`.
pub fn sealed_len(list: &List) -> usize {
    1 + NONCE_BYTES + deflate(&Contents::Open(list)).len() + TAG_BYTES
}

/// Gives the format version, a random nonce, and the encrypted contents with their tag.
pub fn seal(keys: &Keys, contents: &Contents<&List>, random: &dyn Random) -> Bytes {
    encrypt(keys, &deflate(contents), random)
}

fn encrypt(keys: &Keys, msg: &[u8], random: &dyn Random) -> Bytes {
    let nonce: [u8; NONCE_BYTES] = random.bytes();
    let sealed = XChaCha20Poly1305::new(&keys.cipher().into())
        .encrypt(&nonce.into(), Payload { msg, aad: &associated_data(keys) })
        .expect("a list is far smaller than the cipher's limit");
    [&[SEALED_VERSION][..], &nonce, &sealed].concat().into()
}

/// The reverse of [`seal`].
pub fn open(keys: &Keys, sealed: &[u8]) -> Result<Contents, DecodeError> {
    let malformed = |cause: &str| DecodeError::Malformed(cause.into());
    let (nonce, msg) = codec::strip_version(SEALED_VERSION, sealed)?
        .split_first_chunk::<NONCE_BYTES>()
        .ok_or_else(|| malformed("it is cut short"))?;
    let deflated = XChaCha20Poly1305::new(&keys.cipher().into())
        .decrypt(&XNonce::from(*nonce), Payload { msg, aad: &associated_data(keys) })
        .map_err(|_| malformed("it does not decrypt"))?;
    let plain = decompress_to_vec_with_limit(&deflated, limits::MERGED_PLAIN_BYTES)
        .map_err(|_| malformed("it does not inflate within 16 MiB"))?;
    codec::decode(&plain)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::TestRandom;

    #[test]
    fn only_the_lists_own_keys_open_it() {
        let (keys, list) = (Keys::generate(&TestRandom), List::default());
        let sealed = seal(&keys, &Contents::Open(&list), &TestRandom);
        assert_eq!(sealed.len(), sealed_len(&list));
        assert_eq!(open(&keys.to_read_only(), &sealed), Ok(Contents::Open(list)));
        assert!(open(&Keys::generate(&TestRandom), &sealed).is_err());
        let elsewhere =
            Keys::Read { cipher: keys.cipher(), public: Keys::generate(&TestRandom).public() };
        assert!(open(&elsewhere, &sealed).is_err());
    }

    #[test]
    fn any_cut_or_changed_byte_is_noticed() {
        let keys = Keys::generate(&TestRandom);
        let sealed = seal(&keys, &Contents::Closed(Closure::Dropped), &TestRandom);
        for at in 0..sealed.len() {
            let mut changed = sealed.to_vec();
            changed[at] ^= 1;
            assert!(open(&keys, &changed).is_err() && open(&keys, &sealed[..at]).is_err());
        }
    }

    #[test]
    fn inflating_stops_at_its_limit() {
        let keys = Keys::generate(&TestRandom);
        let bomb = compress_to_vec(&vec![0; limits::MERGED_PLAIN_BYTES + 1], 1);
        assert!(
            open(&keys, &encrypt(&keys, &bomb, &TestRandom))
                .unwrap_err()
                .to_string()
                .contains("16 MiB")
        );
    }
}
