//! Why a file cannot be imported.

use std::fmt;

/// What is wrong with a file, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{cause}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
pub struct Fault {
    line: Option<usize>,
    cause: String,
}

impl Fault {
    pub(super) fn new(cause: impl fmt::Display) -> Self {
        Self { line: None, cause: crate::name::clean(&cause.to_string()) }
    }

    pub(super) fn at(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    /// The line, counted from 1, unless the fault is of the whole file.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}
