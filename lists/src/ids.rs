//! Random ids: 8 bytes when stored, and 16 hexadecimal digits as text or JSON.

use std::fmt;
use std::str::FromStr;

use cesto_protocol::{Digest, codec};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Error, Random};

macro_rules! random_id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) u64);

        impl $name {
            pub(crate) fn random(random: &dyn Random) -> Self {
                Self(random.id())
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                write!(f, "{:016x}", self.0)
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                let id = u64::from_str_radix(text, 16).ok().filter(|_| text.len() == 16);
                id.map(Self).ok_or_else(|| Error::input("an id has 16 hexadecimal digits"))
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if serializer.is_human_readable() {
                    serializer.collect_str(self)
                } else {
                    codec::fixed::serialize(&self.0, serializer)
                }
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                if deserializer.is_human_readable() {
                    String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
                } else {
                    codec::fixed::deserialize(deserializer).map(Self)
                }
            }
        }
    };
}

random_id! {
    /// Names a list on one device. It stays the same when the list moves to a new link.
    ListId
}

random_id! {
    /// Names one need, which is one `add` or `set` of an item, on every device and for life.
    NeedId
}

random_id! {
    /// Names a note.
    NoteId
}

random_id! {
    /// Makes a fact unique. Two shoppers who each buy 1 milk make two facts that differ only in this.
    Stamp
}

/// Names one edit in all its attempts, so that it is applied at most once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct OperationId(pub(crate) Digest);

impl OperationId {
    /// From any text that is used for no other edit of the list, such as a UUID.
    pub fn new(text: &str) -> Self {
        Self(Digest::of(&[text.as_bytes()]))
    }
}
