//! `import` and `export`.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result};

use super::phrase::{self, counted};
use super::session::Session;
use super::{edits, input, output};
use crate::Edit;
use crate::files::{self, Format};

/// Changes that `import` spells out.
const ECHOED: usize = 100;

pub fn import(session: &Session, path: &Path) -> Result<()> {
    let source = if path == Path::new("-") { Path::new("standard input") } else { path };
    let document = files::import(&input::read(path)?)
        .with_context(|| format!("nothing imported from {}", source.display()))?;
    let found = document.items.len();
    if found == 0 {
        output::warn(format_args!("{} holds no items", source.display()));
    }
    let edited = edits::make(session, &Edit::Import(document))?;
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
