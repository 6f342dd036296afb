//! A list as a file holds it: plain data, with no history.

use std::collections::HashMap;

use super::Fault;
use crate::amount::{Amount, Amounts};
use crate::entry::Entry;
use crate::label::label;
use crate::limits::{ITEMS, NOTE_CHARS};
use crate::name::{ItemKey, ItemName, clean};

/// Replies that lie deeper are written at this depth, since each level takes room on its line.
const REPLY_DEPTH: usize = 32;

/// What [`import`](super::import) reads and [`export`](super::export) writes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Document {
    /// The list's name, if the file gives one.
    pub title: Option<String>,
    /// The walking order, if the file states one.
    pub aisles: Vec<String>,
    /// The items. An import gives each item once, however many lines name it.
    pub items: Vec<Item>,
}

/// One item of a [`Document`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item {
    /// The name.
    pub name: ItemName,
    /// What is left to buy or, if checked, what was bought.
    pub amounts: Amounts,
    /// Whether it was bought.
    pub checked: bool,
    /// Its aisle, if the file gives one.
    pub aisle: Option<String>,
    /// Its notes, each reply after what it answers.
    pub notes: Vec<Note>,
}

/// A note on an [`Item`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// What it says.
    pub text: String,
    /// The index, in [`Item::notes`], of the earlier note that it answers.
    pub reply_to: Option<usize>,
}

impl From<Entry> for Item {
    fn from(entry: Entry) -> Self {
        let amounts = entry.amount.into_iter().collect();
        Self { name: entry.name, amounts, checked: false, aisle: None, notes: Vec::new() }
    }
}

impl Item {
    /// Adds a note, unless it is blank, and gives its index.
    pub(super) fn add_note(
        &mut self,
        text: &str,
        reply_to: Option<usize>,
    ) -> Result<Option<usize>, Fault> {
        let text = clean(text);
        if text.is_empty() {
            return Ok(None);
        }
        if text.chars().count() > NOTE_CHARS {
            return Err(Fault::new(format!("a note may have at most {NOTE_CHARS} characters")));
        }
        self.notes.push(Note { text, reply_to });
        Ok(Some(self.notes.len() - 1))
    }

    /// Adds a line of a thread: each leading `>` makes it answer the line above by one level more.
    /// `path` holds the notes that lead to the previous line.
    pub(super) fn add_threaded(
        &mut self,
        line: &str,
        path: &mut Vec<usize>,
        unescape: impl Fn(&str) -> String,
    ) -> Result<(), Fault> {
        let text = line.trim_start_matches(['>', ' ']);
        path.truncate(line[..line.len() - text.len()].matches('>').count());
        let added = self.add_note(&unescape(text), path.last().copied())?;
        path.extend(added);
        Ok(())
    }

    /// The notes with their depths, each followed by its replies.
    pub(super) fn thread(&self) -> Vec<(usize, &str)> {
        let mut replies = vec![Vec::new(); self.notes.len()];
        let mut stack = Vec::new();
        for (index, note) in self.notes.iter().enumerate().rev() {
            match note.reply_to.filter(|&parent| parent < index) {
                Some(parent) => replies[parent].push(index),
                None => stack.push((0, index)),
            }
        }
        let mut thread = Vec::new();
        while let Some((depth, index)) = stack.pop() {
            thread.push((depth.min(REPLY_DEPTH), self.notes[index].text.as_str()));
            stack.extend(replies[index].iter().map(|&reply| (depth + 1, reply)));
        }
        thread
    }
}

/// Gathers a file's rows into items, as adding them one by one would.
#[derive(Default)]
pub(super) struct Rows {
    items: Vec<Item>,
    /// The index of each item in `items`.
    places: HashMap<ItemKey, usize>,
}

impl Rows {
    /// Adds a row, and gives the item that it is now a part of.
    pub(super) fn add(&mut self, row: Item) -> Result<&mut Item, Fault> {
        let key = row.name.key();
        let place = match self.places.get(&key) {
            Some(&place) => {
                merge(&mut self.items[place], row);
                place
            }
            None if self.items.len() == ITEMS => {
                return Err(Fault::new(format!("a list may have at most {ITEMS} items")));
            }
            None => {
                let place = self.items.len();
                self.items.push(row);
                self.places.insert(key, place);
                place
            }
        };
        Ok(&mut self.items[place])
    }

    pub(super) fn into_document(self, title: Option<&str>) -> Document {
        let title = title.map(clean).filter(|title| !title.is_empty());
        Document { title, aisles: Vec::new(), items: self.items }
    }
}

/// Adds a row to the item that an earlier row of the same name made.
fn merge(item: &mut Item, row: Item) {
    match (item.checked, row.checked) {
        // What was bought is not to be bought again.
        (false, true) => {}
        (true, false) => (item.amounts, item.checked) = (row.amounts, false),
        _ => item.amounts.extend(row.amounts),
    }
    item.aisle = item.aisle.take().or(row.aisle);
    let earlier = item.notes.len();
    let moved = |note: Note| Note { reply_to: note.reply_to.map(|at| at + earlier), ..note };
    item.notes.extend(row.notes.into_iter().map(moved));
}

/// An aisle's name, or `None` for blank text.
pub(super) fn aisle(text: &str) -> Result<Option<String>, Fault> {
    if clean(text).is_empty() {
        return Ok(None);
    }
    Ok(Some(label("an aisle", text).map_err(Fault::new)?.to_string()))
}

/// An amount's number as a file has it. `1.125` is written `1.1250`, or an import could not tell
/// its point from a thousands mark.
pub(super) fn unambiguous_number(amount: &Amount) -> String {
    let value = amount.value();
    if value.scale() == 3 && !value.trunc().is_zero() {
        format!("{value}0")
    } else {
        value.to_string()
    }
}
