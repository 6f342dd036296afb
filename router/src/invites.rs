//! The invite file: one invite a line, with `#` for comments. Edits apply while the router runs.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::anyhow;

const FILE_BYTES: u64 = 64 * 1024;

/// The file of `--invite-file`, which is read again while the router runs.
pub struct InviteFile {
    path: PathBuf,
    failing: bool,
}

impl InviteFile {
    pub fn open(path: &Path) -> anyhow::Result<(Self, Vec<String>)> {
        let invites = read(path).map_err(|error| {
            let path = path.display();
            anyhow!("cannot read the invite file {path}: {error}; write one invite a line in it")
        })?;
        Ok((Self { path: path.into(), failing: false }, invites))
    }

    /// What the file holds now. `None` if it cannot be read, so that the last invites stay.
    pub fn reread(&mut self) -> Option<Vec<String>> {
        // A pipe gives its text once, and opening it again could block.
        let invites = match self.path.metadata() {
            Ok(file) if !file.is_file() => return None,
            _ => read(&self.path),
        };
        if let (Err(error), false) = (&invites, self.failing) {
            let file = self.path.display();
            tracing::warn!(%file, %error, "cannot read the invite file; keeping the last invites");
        }
        self.failing = invites.is_err();
        invites.ok()
    }
}

fn read(path: &Path) -> io::Result<Vec<String>> {
    let mut text = String::new();
    if File::open(path)?.take(FILE_BYTES + 1).read_to_string(&mut text)? as u64 > FILE_BYTES {
        return Err(io::Error::other("it is past the limit of 64 KiB"));
    }
    let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
    Ok(lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(Into::into).collect())
}
