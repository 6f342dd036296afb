//! Reads and checks the text in an [`Edit`], before the list sees it.

use std::collections::BTreeSet;

use super::{Edit, Seen, Target};
use crate::entry::{self, Entry};
use crate::label::label;
use crate::list::parsed::{
    ImportedItem, ImportedNote, NoteIdPrefix, ParsedEdit, ParsedTarget, Purchase, SeenItem,
};
use crate::name::{ItemKey, ItemName, clean};
use crate::{Error, Result, files, limits};

impl<'a> TryFrom<&'a Edit> for ParsedEdit<'a> {
    type Error = Error;

    /// Refuses an undo: a device that has something to undo does so from its history instead.
    fn try_from(edit: &'a Edit) -> Result<Self> {
        Ok(match edit {
            Edit::Add(entries) => Self::Add(entries),
            Edit::Check(items) => Self::Check(items.iter().map(purchase).collect()),
            Edit::Buy(item, amount) => Self::Buy(target(item), amount),
            Edit::Uncheck(items) => Self::Uncheck(items.iter().map(target).collect()),
            Edit::Remove(items) => Self::Remove(items.iter().map(target).collect()),
            Edit::Set(item, amount) => Self::Set(target(item), amount.as_ref()),
            Edit::Rename(item, name) => Self::Rename(target(item), name),
            Edit::Clear(None) => Self::Clear(None),
            Edit::Clear(Some(items)) => Self::Clear(Some(items.iter().map(seen_item).collect())),
            Edit::Aisle(item, name) => {
                Self::Aisle(target(item), name.as_deref().map(aisle).transpose()?)
            }
            Edit::OrderAisles(names) => Self::OrderAisles(walking_order(names)?),
            Edit::Note { item, text, reply_to } => Self::Note {
                item: target(item),
                text: note_text(text)?,
                reply_to: reply_to.as_deref().map(note_id),
            },
            Edit::RemoveNote(item, id) => Self::RemoveNote(target(item), note_id(id)),
            Edit::Import(document) => Self::Import {
                items: document.items.iter().map(imported_item).collect::<Result<_>>()?,
                order: walking_order(&document.aisles)?,
            },
            Edit::Undo | Edit::UndoOperation(_) => {
                return Err(Error::input("this device has no edit to undo on this list"));
            }
        })
    }
}

fn target(item: &Target) -> ParsedTarget<'_> {
    match item {
        Target::Named(name) => ParsedTarget::Named(name),
        Target::Seen(seen) => ParsedTarget::Seen(seen_item(seen)),
    }
}

fn seen_item(seen: &Seen) -> SeenItem<'_> {
    SeenItem {
        name: ItemName::new(&seen.name).map_err(Error::input),
        key: ItemKey::new(&seen.name),
        entry_key: entry::parse(&seen.name).ok().map(|entry| entry.name.key()),
        needs: &seen.needs,
        operations: &seen.operations,
    }
}

fn purchase(item: &Target) -> Purchase<'_> {
    let Target::Named(text) = item else { return Purchase::Whole(target(item)) };
    match entry::parse(text) {
        Ok(Entry { name, amount: Some(amount) }) => Purchase::Part { text, name, amount },
        Ok(Entry { amount: None, .. }) => Purchase::Whole(target(item)),
        Err(error) => Purchase::Unreadable { text, error: Error::input(error) },
    }
}

fn aisle(name: &str) -> Result<ItemName> {
    label("an aisle", name)
}

/// Each aisle once, where it is first named.
fn walking_order(names: &[String]) -> Result<Vec<ItemName>> {
    if names.len() > limits::AISLES {
        let most = limits::AISLES;
        return Err(Error::Input(format!("an order may have at most {most} aisles; drop some")));
    }
    let mut aisles: Vec<_> = names.iter().map(|name| aisle(name)).collect::<Result<_>>()?;
    let mut distinct = BTreeSet::new();
    aisles.retain(|aisle| distinct.insert(aisle.key()));
    Ok(aisles)
}

fn note_text(text: &str) -> Result<String> {
    let text = clean(text);
    match text.chars().count() {
        0 => Err(Error::input("the note is empty; write something")),
        length if length > limits::NOTE_CHARS => Err(Error::Input(format!(
            "a note may have at most 2,000 characters, and this one has {length}; shorten it"
        ))),
        _ => Ok(text),
    }
}

fn note_id(text: &str) -> NoteIdPrefix {
    NoteIdPrefix(text.trim().trim_start_matches('#').to_lowercase())
}

fn imported_item(item: &files::Item) -> Result<ImportedItem<'_>> {
    Ok(ImportedItem {
        name: &item.name,
        amounts: &item.amounts,
        checked: item.checked,
        aisle: item.aisle.as_deref().map(aisle).transpose()?,
        notes: item.notes.iter().map(imported_note).collect::<Result<_>>()?,
    })
}

fn imported_note(note: &files::Note) -> Result<ImportedNote> {
    Ok(ImportedNote { text: note_text(&note.text)?, reply_to: note.reply_to })
}
