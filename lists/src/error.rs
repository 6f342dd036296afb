//! What can go wrong, grouped by what the caller should do about it.

use cesto_protocol::codec::DecodeError;

/// Why something was not done. Each text names the cause and the next step, holds no secret and
/// is safe to print.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Ask for something else: an unknown item or list, a broken link, a limit. Nothing changed.
    #[error("{0}")]
    Input(String),
    /// Get another link or an invite: the list is read-only or closed, or a router said no.
    #[error("{0}")]
    Denied(String),
    /// Try again later: no router or no quorum answered. Edits are safe on this device.
    #[error("{0}")]
    Unreachable(String),
    /// Upgrade this program or the server: the other one writes a newer format.
    #[error("{0}")]
    Upgrade(String),
    /// Look at this device: its home folder could not be read or written.
    #[error("{0}")]
    Storage(String),
}

/// The result of anything that a device does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    #[doc(hidden)]
    pub fn input(cause: impl ToString) -> Self {
        Self::Input(cause.to_string())
    }

    #[doc(hidden)]
    pub fn stored(error: DecodeError) -> Self {
        match error {
            DecodeError::Newer { .. } => Self::Upgrade(format!("cannot read this home: {error}")),
            DecodeError::Malformed(_) => Self::Storage(format!(
                "this home is damaged ({error}); restore it from a backup, or join your lists \
                 again from a new one"
            )),
        }
    }
}
