//! What a sync tells its caller.

use std::fmt;

use cesto_protocol::Digest;
use serde::Serialize;

use crate::{Change, ListView};

/// What came of a sync.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Synced {
    /// The list afterwards. It may turn out to be closed, or still be pending.
    pub list: ListView,
    /// What came in. [`Action::Set`](crate::Action::Set) stands for any change of an amount.
    pub news: Vec<Change>,
    /// Whether anything was sent.
    pub sent: bool,
    /// What had to be left out.
    pub warnings: Vec<Warning>,
    /// The digest of the cluster's copy as it was read. A watch waits for it to change.
    #[serde(skip)]
    pub(super) digest: Option<Digest>,
}

impl Synced {
    /// A sync in which nothing went either way.
    pub(super) fn quiet(list: ListView, digest: Option<Digest>) -> Self {
        Self { list, news: Vec::new(), sent: false, warnings: Vec::new(), digest }
    }
}

/// Something that a sync could not merge.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Warning {
    /// A copy of the list does not decrypt or decode. A device that can write replaces it.
    Unreadable,
    /// A later release wrote a copy of the list. Nothing is sent, lest it be overwritten.
    NewerFormat,
    /// The cluster stored this device's edits, but could not be read, so nothing came in.
    NotRead,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Unreadable => {
                "a copy of this list on the server cannot be read, and was left out"
            }
            Self::NewerFormat => {
                "a newer cesto has written to this list; upgrade to see those edits and send yours"
            }
            Self::NotRead => {
                "your edits are stored on the server, but it cannot give those of others just \
                 now; a later sync fetches them"
            }
        })
    }
}
