//! Bounded binary encoding, and the only module that names `bincode`.
//!
//! Left alone, bincode allocates whatever length its input announces and ignores trailing
//! bytes. Here a byte string cannot claim more than a frame, and one from a client no more than
//! is [`present`]. Every collection read from outside goes through [`capped`], and input must be
//! used up.

use std::fmt;
use std::marker::PhantomData;

use bincode::config::{self, Config};
use bincode::enc::write::SizeWriter;
use bytes::Bytes;
use serde::de::{self, DeserializeOwned, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::limits;

/// Why bytes could not be read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// A later release wrote them. They must not be overwritten.
    #[error("format {found} is newer than format {known}, which this build reads; upgrade cesto")]
    Newer {
        /// The version that the bytes start with.
        found: u8,
        /// The newest version that this build reads.
        known: u8,
    },
    /// They are damaged, cut short, or were never Cesto's.
    #[error("malformed data: {0}")]
    Malformed(String),
}

fn settings() -> impl Config {
    config::standard().with_limit::<{ limits::FRAME_BYTES }>()
}

/// Appends the encoding of `value` to `out`.
pub fn encode_into<T: Serialize + ?Sized>(value: &T, out: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(value, out, settings())
        .expect("our types have known lengths, and memory takes every write");
}

/// The encoding of `value`.
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Vec<u8> {
    let mut out = Vec::with_capacity(encoded_len(value));
    encode_into(value, &mut out);
    out
}

/// The length of [`encode`]'s result, without building it.
pub fn encoded_len<T: Serialize + ?Sized>(value: &T) -> usize {
    let mut size = SizeWriter::default();
    bincode::serde::encode_into_writer(value, &mut size, settings())
        .expect("our types have known lengths");
    size.bytes_written
}

/// Reads a value that takes up all of `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, DecodeError> {
    let (value, used) = bincode::serde::decode_from_slice(bytes, settings())
        .map_err(|error| DecodeError::Malformed(describe(error)))?;
    match bytes.len() - used {
        0 => Ok(value),
        extra => Err(DecodeError::Malformed(format!("{extra} bytes follow its end"))),
    }
}

fn describe(error: bincode::error::DecodeError) -> String {
    use bincode::error::DecodeError::{LimitExceeded, OtherString, UnexpectedEnd};
    match error {
        UnexpectedEnd { .. } => "it is cut short".into(),
        LimitExceeded => format!("it announces more than {} bytes", limits::FRAME_BYTES),
        OtherString(text) => text,
        other => other.to_string(),
    }
}

/// A format version byte, then the encoding of `value`.
pub fn encode_versioned<T: Serialize + ?Sized>(version: u8, value: &T) -> Vec<u8> {
    let mut out = Vec::with_capacity(1 + encoded_len(value));
    out.push(version);
    encode_into(value, &mut out);
    out
}

/// What follows the format version byte, if that byte is `known`.
pub fn strip_version(known: u8, bytes: &[u8]) -> Result<&[u8], DecodeError> {
    match bytes.split_first() {
        Some((&found, rest)) if found == known => Ok(rest),
        Some((&found, _)) if found > known => Err(DecodeError::Newer { found, known }),
        Some((found, _)) => Err(DecodeError::Malformed(format!("there is no format {found}"))),
        None => Err(DecodeError::Malformed("it is empty".into())),
    }
}

/// Reads what [`encode_versioned`] wrote.
pub fn decode_versioned<T: DeserializeOwned>(known: u8, bytes: &[u8]) -> Result<T, DecodeError> {
    decode(strip_version(known, bytes)?)
}

/// Reads a sequence of at most `MAX` elements, for `#[serde(deserialize_with)]`.
///
/// The byte limit alone does not bound the heap: one input byte can decode to a large element.
pub fn capped<'de, D, T, const MAX: usize>(deserializer: D) -> Result<Vec<T>, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    struct Elements<T, const MAX: usize>(PhantomData<T>);

    impl<'de, T: Deserialize<'de>, const MAX: usize> Visitor<'de> for Elements<T, MAX> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            write!(f, "at most {MAX} elements")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<Vec<T>, A::Error> {
            let announced = seq.size_hint().unwrap_or(0);
            if announced > MAX {
                return Err(de::Error::invalid_length(announced, &self));
            }
            let mut elements = Vec::with_capacity(announced.min(64));
            while let Some(element) = seq.next_element()? {
                elements.push(element);
            }
            Ok(elements)
        }
    }

    deserializer.deserialize_seq(Elements::<T, MAX>(PhantomData))
}

/// Reads a byte string, and allocates only once it is all there, for `#[serde(deserialize_with)]`.
///
/// Otherwise a few bytes that announce a whole frame cost a frame of zeroed memory.
pub fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Bytes, D::Error> {
    <&[u8]>::deserialize(deserializer).map(Bytes::copy_from_slice)
}

/// As [`present`], for one that may be left out.
pub fn present_if_any<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Bytes>, D::Error> {
    Ok(Option::<&[u8]>::deserialize(input)?.map(Bytes::copy_from_slice))
}

/// Writes a random `u64` as 8 little-endian bytes, one fewer than its varint, for
/// `#[serde(with)]`.
pub mod fixed {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    /// Writes the 8 bytes.
    pub fn serialize<S: Serializer>(value: &u64, serializer: S) -> Result<S::Ok, S::Error> {
        value.to_le_bytes().serialize(serializer)
    }

    /// Reads the 8 bytes.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
        <[u8; 8]>::deserialize(deserializer).map(u64::from_le_bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Deserialize)]
    struct Few(#[serde(deserialize_with = "capped::<_, _, 3>")] Vec<Option<u64>>);

    #[test]
    fn nine_bytes_that_announce_a_petabyte_are_refused() {
        let bytes = [&[253][..], &(1u64 << 50).to_le_bytes()].concat();
        assert!(decode::<String>(&bytes).unwrap_err().to_string().contains("announces"));
        assert!(decode::<bytes::Bytes>(&bytes).is_err());
    }

    #[test]
    fn a_collection_stops_at_its_cap() {
        assert_eq!(decode::<Few>(&[3, 0, 0, 0]).unwrap().0.len(), 3);
        assert!(decode::<Few>(&[4, 0, 0, 0, 0]).unwrap_err().to_string().contains("at most 3"));
    }

    #[test]
    fn trailing_bytes_are_refused() {
        assert_eq!(decode::<u8>(&[7]), Ok(7));
        assert!(decode::<u8>(&[7, 0]).is_err());
    }

    #[test]
    fn a_newer_version_is_told_apart_from_damage() {
        let newer = decode_versioned::<u8>(1, &encode_versioned(2, &7u8));
        assert_eq!(newer, Err(DecodeError::Newer { found: 2, known: 1 }));
        assert!(matches!(decode_versioned::<u8>(1, &[0, 7]), Err(DecodeError::Malformed(_))));
        assert!(matches!(decode_versioned::<u8>(1, &[]), Err(DecodeError::Malformed(_))));
    }

    #[test]
    fn integers_are_little_endian_varints() {
        let value = (250u64, 251u64, 70_000u64, "é");
        assert_eq!(encode(&value), [250, 251, 251, 0, 252, 0x70, 0x11, 1, 0, 2, 0xc3, 0xa9]);
        assert_eq!(encoded_len(&value), 12);
    }
}
