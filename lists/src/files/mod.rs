//! Lists in files: text, Markdown, CSV, TSV, and the JSON of Cesto, Home Assistant and Google Keep.
//!
//! These are pure functions between bytes and a [`Document`]. An import reads the whole file before
//! it gives anything, so a file with a fault changes no list. `docs/files.md` has the formats.

mod decode;
mod document;
mod fault;
mod json;
mod markup;
mod table;
mod text;

#[doc(hidden)]
pub use decode::text as decode;
pub use document::{Document, Item, Note};
pub use fault::Fault;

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
