//! Why a copy is not to be had. Only damage allows it to be replaced or dropped.

use std::io;

use cesto_common::Digest;
use cesto_common::codec::DecodeError;
use cesto_common::request::{Code, Refusal};

/// Listed for a copy that failed its checksum. It differs from every good copy, so repair
/// replaces it, and yet the key does not pass for absent.
pub const DAMAGED: Digest = Digest([0xff; 16]);

/// What is wrong with one copy. Each text follows a node's name in a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// It was read, and fails its checksum.
    #[error("its copy is damaged")]
    Damaged,
    /// The read failed, so the copy may well be good.
    #[error("it cannot read its copy from its disk")]
    Unreadable,
    /// A later release wrote it. Coordinators know this text, so it must stay as it is.
    #[error("its copy has a later format")]
    Newer,
}

impl From<DecodeError> for Fault {
    fn from(error: DecodeError) -> Self {
        match error {
            DecodeError::Newer { .. } => Self::Newer,
            DecodeError::Malformed(_) => Self::Damaged,
        }
    }
}

impl From<&io::Error> for Fault {
    /// A storage reports bytes that it has read, and found wrong or too few, by these two kinds.
    fn from(error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof => Self::Damaged,
            _ => Self::Unreadable,
        }
    }
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        if fault == Fault::Newer {
            let message = "the key was stored by a later release; upgrade cesto on every node";
            return Self::new(Code::Upgrade, message);
        }
        let message = format!("unavailable: this node cannot serve the key, as {fault}; try again");
        Self::new(Code::Unavailable, message)
    }
}
