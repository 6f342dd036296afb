//! Changes, counts and names in words.

use crate::amount::Amounts;
use crate::name::ItemName;
use crate::{Action, Change};

/// `1 item`, `2 items`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// An entry as it was understood. A name with a number in it is quoted, to show where it starts.
pub fn entry(amounts: &Amounts, name: &ItemName) -> String {
    let quote = if name.as_str().contains(char::is_numeric) { "\"" } else { "" };
    let space = if amounts.is_empty() { "" } else { " " };
    format!("{amounts}{space}{quote}{name}{quote}")
}

/// What was done, such as `added 2 eggs`.
pub fn change(change: &Change) -> String {
    let detail = change.detail.as_deref().unwrap_or_default();
    let Some(name) = &change.item else {
        return match detail {
            "" => "put the aisles in their usual order".into(),
            order => format!("put the aisles in the order {order}"),
        };
    };
    let entry = entry(&change.amounts, name);
    match change.action {
        Action::Added => format!("added {entry}"),
        Action::Checked => format!("checked {entry}"),
        Action::Bought => format!("bought {entry}"),
        Action::Unchecked => format!("unchecked {entry}"),
        Action::Removed => format!("removed {entry}"),
        Action::Cleared => format!("cleared {entry}"),
        Action::Set if change.amounts.is_empty() => format!("set {name} to no amount"),
        Action::Set => format!("set {name} to {}", change.amounts),
        Action::Renamed => format!("renamed {detail} to {name}"),
        Action::Aisle | Action::OrderedAisles if detail.is_empty() => {
            format!("put {name} in its usual aisle")
        }
        Action::Aisle | Action::OrderedAisles => format!("put {name} in {detail}"),
        Action::Noted => format!("noted on {name}: {detail}"),
        Action::RemovedNote => format!("removed a note from {name}: {detail}"),
        _ => format!("changed {name}"),
    }
}

/// `text` as one word of a command that a shopper may paste into a shell.
pub fn shell_word(text: &str) -> String {
    if text.chars().all(char::is_alphanumeric) {
        return text.into();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
