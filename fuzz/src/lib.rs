//! What the fuzz targets hold every parser to.

use std::fmt::{Debug, Display};

use cesto_common::codec;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A value that was read once is written, and read again, unchanged.
pub fn assert_survives_encoding<T: Serialize + DeserializeOwned + Debug>(value: &T) {
    let bytes = codec::encode(value);
    assert_eq!(bytes.len(), codec::encoded_len(value));
    let again: T = codec::decode(&bytes).expect("what we write, we read");
    assert_eq!(codec::encode(&again), bytes);
    assert_eq!(format!("{again:?}"), format!("{value:?}"));
}

/// The text says something, and cannot steer a terminal.
pub fn assert_printable(text: &impl Display) {
    let text = text.to_string();
    assert!(!text.is_empty() && !text.contains(char::is_control), "{text:?}");
}
