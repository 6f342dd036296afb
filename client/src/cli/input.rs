//! Reads files and standard input, up to a limit.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::output;
use crate::files::FILE_BYTES;

/// The bytes of a file, or of standard input for `-`.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    let bytes = if path == Path::new("-") {
        if io::stdin().is_terminal() {
            output::hint("type an entry a line, then press Ctrl-D");
        }
        read_up_to(io::stdin(), FILE_BYTES).context("cannot read standard input")?
    } else {
        let bytes = File::open(path).and_then(|file| read_up_to(file, FILE_BYTES));
        bytes.with_context(|| format!("cannot read {}", path.display()))?
    };
    if bytes.len() > FILE_BYTES {
        bail!("a file to import may have at most {} MiB; split it", FILE_BYTES >> 20);
    }
    Ok(bytes)
}

/// Reads one byte more than `limit`, if there is one, so that the caller can tell.
pub fn read_up_to(source: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
