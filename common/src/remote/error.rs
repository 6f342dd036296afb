//! Why a request was not served, by what its sender should do next.

use crate::request::{Code, Refusal};

/// A request that was not served.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CallError {
    /// No server answered. A write may still take effect.
    #[error("no server can be reached: {0}")]
    Unreachable(String),
    /// A server answered, but found no quorum, stayed busy, or refused a write after an attempt
    /// whose fate is unknown. A write may still take effect.
    #[error(transparent)]
    Unavailable(Refusal),
    /// No attempt has changed anything, and sending the same again will not help.
    #[error(transparent)]
    Refused(Refusal),
}

impl CallError {
    /// Whether there was no server or no quorum, so that the same request may work later.
    pub fn is_temporary(&self) -> bool {
        !matches!(self, Self::Refused(_))
    }

    /// The exit status of a command that ends with this error.
    pub fn exit_status(&self) -> u8 {
        if self.is_temporary() { 3 } else { 1 }
    }
}

impl From<Refusal> for CallError {
    fn from(refusal: Refusal) -> Self {
        match refusal.code {
            Code::Busy | Code::Unavailable => Self::Unavailable(refusal),
            _ => Self::Refused(refusal),
        }
    }
}
