//! How an admin command fails.

/// Why an admin command did not do its work. The text has the cause and the next step.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// Trying again as it stands will not help.
    #[error("{0}")]
    Refused(String),
    /// A node that it needs does not answer, or cannot serve now.
    #[error("{0}")]
    Unavailable(String),
}

impl Failure {
    /// The exit status that goes with it.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Refused(_) => 1,
            Self::Unavailable(_) => 3,
        }
    }

    pub(super) fn refused(cause: impl ToString) -> Self {
        Self::Refused(cause.to_string())
    }

    /// An admin's refusal is only text on the released wire, so its kind is read here, once. A node
    /// starts one that will pass with one of two words.
    pub(super) fn from_node(cause: String) -> Self {
        let passing = ["busy:", "unavailable:"].iter().any(|word| cause.starts_with(word));
        if passing { Self::Unavailable(cause) } else { Self::Refused(cause) }
    }

    pub(super) fn unexpected() -> Self {
        Self::refused("a node gave an answer of the wrong kind; use the release that it runs")
    }
}
