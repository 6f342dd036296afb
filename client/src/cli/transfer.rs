//! `import` and `export`.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::phrase::{self, counted};
use super::session::{Session, read_up_to};
use super::{edits, output};
use crate::Edit;
use crate::files::{self, FILE_BYTES, Format};

/// Changes that `import` spells out.
const ECHOED: usize = 100;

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

pub fn import(session: &Session, path: &Path) -> Result<()> {
    let source = if path == Path::new("-") { Path::new("standard input") } else { path };
    let document = files::import(&read(path)?)
        .with_context(|| format!("nothing imported from {}", source.display()))?;
    let found = document.items.len();
    if found == 0 {
        output::warn(format_args!("{} holds no items", source.display()));
    }
    let edited = session.edit(&Edit::Import(document))?;
    let done = || edited.changes.iter().filter(|change| change.took_effect);
    let mut text: String =
        done().take(ECHOED).map(|change| phrase::change(change) + "\n").collect();
    let changed = done().filter_map(|change| change.item.as_ref()).collect::<HashSet<_>>().len();
    text += &format!("imported {} into {}", counted(changed, "item"), edited.list.name);
    if found > changed {
        text += &format!("; it had {} already", found - changed);
    }
    session.print(|| edits::json(&edited), &(text + "\n"))
}

pub fn export(session: &Session, format: Option<Format>) -> Result<()> {
    let format = format.unwrap_or(if session.json { Format::Json } else { Format::Text });
    Ok(output::raw(&files::export(&(&session.view()?).into(), format))?)
}
