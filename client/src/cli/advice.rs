//! The next step after an error, where it is a command to run.

use cesto_lists::DetailedError;

use crate::Error;

/// `error`, in the command line's words.
pub fn advise(error: DetailedError) -> Error {
    match error {
        DetailedError::UnknownList { cause } => {
            Error::Input(format!("{cause}; see `cesto lists`, or make it with `cesto new`"))
        }
        DetailedError::BrokenLink { cause } => {
            Error::Input(format!("{cause}; copy all of what `cesto share` prints, and try again"))
        }
        DetailedError::JoinedOffline { cause } => Error::Unreachable(format!(
            "{cause}; the link is remembered, so `cesto sync` will fetch the list"
        )),
        other => other.into(),
    }
}
