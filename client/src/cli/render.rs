//! A list on the screen, and as the JSON that scripts rely on.

use serde_json::{Value, json};

use super::output::{AISLE, ALERT, BOLD, DIM, column_width, pad};
use super::phrase::counted;
use crate::name::{ItemKey, clean};
use crate::{Closure, Error, Item, ListView};

/// Pending items that the sync state names.
const NAMED: usize = 5;

/// Equal on all devices that are in sync and have the same rights.
pub fn json(list: &ListView) -> Value {
    let item = |item: &Item| {
        let Item { name, amounts, checked, aisle, notes, .. } = item;
        json!({"name": name, "amounts": amounts, "checked": checked, "aisle": aisle, "notes": notes})
    };
    let items: Vec<_> = list.items.iter().map(item).collect();
    let mut document = json!({"name": list.name, "pending": list.pending, "items": items});
    if let Some(closure) = list.closed {
        document["closed"] = json!(if closure == Closure::Rotated { "rotated" } else { "dropped" });
    }
    document
}

/// Open items by aisle, then checked ones, then the sync state. `trouble` is why a sync failed.
pub fn text(list: &ListView, trouble: Option<&Error>) -> String {
    let rights = if list.read_only { " (read-only)" } else { "" };
    let mut out = format!("{BOLD}{}{BOLD:#}{rights}\n", list.name);
    if list.items.is_empty() && list.fetched {
        out += "\nnothing to buy\n";
    }
    let width = column_width(list.items.iter().map(|item| item.name.as_str()));
    let has_aisles = list.items.iter().any(|item| !item.checked && item.aisle.is_some());
    let section = |item: &Item| (!item.checked).then(|| item.aisle.as_deref().map(ItemKey::new));
    for items in list.items.chunk_by(|a, b| section(a) == section(b)) {
        out.push('\n');
        let heading = match &items[0] {
            Item { checked: true, .. } => Some("checked"),
            Item { aisle, .. } => aisle.as_deref().or(has_aisles.then_some("other")),
        };
        out.extend(heading.map(|heading| format!("{AISLE}{heading}{AISLE:#}\n")));
        out.extend(items.iter().map(|item| row(item, width)));
    }
    let is_well = !list.pending && list.fetched && list.closed.is_none() && trouble.is_none();
    let style = if is_well { DIM } else { ALERT };
    out + &format!("\n{style}{}{style:#}\n", sync_state(list, trouble))
}

fn row(item: &Item, width: usize) -> String {
    let mut row = format!("{}  {}", pad(item.name.as_str(), width), item.amounts);
    let mut out = if item.checked {
        format!("  {DIM}[x] {}{DIM:#}\n", row.trim_end())
    } else {
        if !item.bought.is_empty() {
            row += &format!("  {DIM}({} bought){DIM:#}", item.bought);
        }
        format!("  [ ] {}\n", row.trim_end())
    };
    let mut path: Vec<&str> = Vec::new();
    for note in &item.notes {
        let parent = path.iter().position(|&id| Some(id) == note.reply_to.as_deref());
        path.truncate(parent.map_or(0, |at| at + 1));
        let indent = "  ".repeat(path.len().min(8));
        out += &format!("      {indent}{}  {DIM}(id {}){DIM:#}\n", note.text, note.id);
        path.push(&note.id);
    }
    out
}

fn sync_state(list: &ListView, trouble: Option<&Error>) -> String {
    if let Some(closure) = list.closed {
        return format!("this list {}", closure.advice());
    }
    let state = match (list.fetched, list.pending) {
        (false, _) => "not fetched yet".into(),
        (true, true) => pending(list),
        (true, false) => "nothing pending".into(),
    };
    match trouble {
        None => state,
        Some(Error::Unreachable(_)) => format!("{state}; no answer from the server yet"),
        Some(error) => format!("{state}; {}", clean(&error.to_string())),
    }
}

fn pending(list: &ListView) -> String {
    let names = list.items.iter().filter(|item| item.pending).map(|item| item.name.as_str());
    let mut names: Vec<_> = names.take(NAMED + 1).collect();
    if let Some(last) = names.get_mut(NAMED) {
        *last = "…";
    }
    let edits = counted(list.pending_edits.max(1), "edit");
    let names = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
    format!("{edits} pending{names}, safe on this device")
}
