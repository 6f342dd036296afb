//! Why a data folder did not open, and what to do about it.

use std::io;

use crate::config::Exit;

/// Why a data folder did not open.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// Another process has it. The text names that process.
    #[error("it is in use by {0}; stop that node, or give this one a folder of its own")]
    InUse(String),
    /// The system refused. The stored data may well be sound.
    #[error("{}; {}", .0, cure(.0))]
    System(io::Error),
    /// What is stored cannot be read.
    #[error("{}", Exit::Unreadable(.0.clone()))]
    Damaged(String),
    /// A later release wrote it, in this format.
    #[error("{}", Exit::Newer(*.0))]
    Newer(u8),
}

impl From<io::Error> for OpenError {
    fn from(error: io::Error) -> Self {
        Self::System(error)
    }
}

/// A checkpoint that was through fsync is gone from fjall's journals.
pub fn lost_checkpoint() -> OpenError {
    OpenError::Damaged("its journal is damaged, and has lost a checkpoint".into())
}

fn cure(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "free some space on its disk",
        io::ErrorKind::PermissionDenied
        | io::ErrorKind::ReadOnlyFilesystem
        | io::ErrorKind::NotADirectory
        | io::ErrorKind::AlreadyExists
        | io::ErrorKind::NotFound => "name a folder that this user may write to",
        _ => "check its disk",
    }
}
