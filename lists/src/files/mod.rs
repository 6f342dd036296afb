//! Lists in files: text, Markdown, CSV, TSV, and the JSON of Cesto, Home Assistant and Google Keep.
//!
//! These are pure functions between bytes and a [`Document`]. An import reads the whole file before
//! it gives anything, so a file with a fault changes no list. `docs/files.md` has the formats.

mod decode;
mod document;
mod json;
mod markup;
mod table;
mod text;

use std::fmt;

use crate::amount::Amount;
#[doc(hidden)]
pub use decode::text as decode;
pub use document::{Document, Item, Note};

/// Bytes in a file to import.
pub const FILE_BYTES: usize = 10 << 20;

/// A format that [`export`] writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// A checklist in plain text
    #[default]
    #[cfg_attr(feature = "clap", value(alias = "txt"))]
    Text,
    /// A Markdown task list
    #[cfg_attr(feature = "clap", value(alias = "md"))]
    Markdown,
    /// A table for a spreadsheet
    Csv,
    /// Everything, the walking order too
    Json,
}

/// What is wrong with a file, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{cause}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
pub struct Fault {
    line: Option<usize>,
    cause: String,
}

impl Fault {
    fn new(cause: impl fmt::Display) -> Self {
        Self { line: None, cause: crate::name::clean(&cause.to_string()) }
    }

    fn at(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    /// The line, counted from 1, unless the fault is of the whole file.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

/// Reads a file, recognising its encoding and format by its content.
pub fn import(bytes: &[u8]) -> Result<Document, Fault> {
    if bytes.len() > FILE_BYTES {
        return Err(Fault::new(format!(
            "a file to import may have at most {} MiB",
            FILE_BYTES >> 20
        )));
    }
    let content = decode::text(bytes)?;
    if json::is_json(&content) {
        json::read(&content)
    } else if let Some(header) = table::Header::find(&content) {
        table::read(&content, &header)
    } else {
        table::refuse_headless(&content)?;
        text::read(&content)
    }
}

/// Writes a document so that [`import`] gives the same items back.
pub fn export(document: &Document, format: Format) -> String {
    match format {
        Format::Text => text::write(document, markup::Style::Plain),
        Format::Markdown => text::write(document, markup::Style::Markdown),
        Format::Csv => table::write(document),
        Format::Json => json::write(document),
    }
}

/// An amount's number. Three decimal places get a fourth, lest they be taken for thousands.
fn unambiguous_number(amount: &Amount) -> String {
    let value = amount.value();
    if value.scale() == 3 && !value.trunc().is_zero() {
        format!("{value}0")
    } else {
        value.to_string()
    }
}
