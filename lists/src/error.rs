//! What can go wrong, grouped by what the caller should do about it.
//!
//! No text in this crate names a command, flag or button. Where the next step depends on the front
//! end, the error is a kind of [`DetailedError`], which the front end matches to give its own.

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

/// An [`Error`], or one of the few cases whose next step depends on the front end.
///
/// Each `cause` ends before that step. Turning one into an `Error` adds a step that fits
/// anywhere, if one is needed.
/// These are no variants of `Error`, since programs match them there as `Input` or `Unreachable`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum DetailedError {
    /// No list has the name that was given, or one like it.
    UnknownList {
        /// Quotes the name.
        cause: String,
    },
    /// A text is not a whole share link.
    BrokenLink {
        /// Says what is wrong with it.
        cause: &'static str,
    },
    /// A joined list could not be fetched. Its link is remembered, and any later sync tries again.
    JoinedOffline {
        /// Says why the cluster could not be read.
        cause: String,
    },
    /// Anything else. Its text has the next step.
    Other(Error),
}

/// A result whose error a front end may want to word itself.
pub type DetailedResult<T> = Result<T, DetailedError>;

impl From<Error> for DetailedError {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<DetailedError> for Error {
    fn from(error: DetailedError) -> Self {
        match error {
            DetailedError::UnknownList { cause } => {
                Self::Input(format!("{cause}; choose one of this device's lists, or make it"))
            }
            DetailedError::BrokenLink { cause } => {
                Self::Input(format!("{cause}; copy the whole link, and try again"))
            }
            DetailedError::JoinedOffline { cause } => Self::Unreachable(cause),
            DetailedError::Other(error) => error,
        }
    }
}

impl Error {
    pub(crate) fn input(cause: impl ToString) -> Self {
        Self::Input(cause.to_string())
    }
}
