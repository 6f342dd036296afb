//! Turns a [`ParsedEdit`] into facts.
//!
//! [`state`] holds the list while it is edited, and [`select`] finds the needs that an edit is
//! about. [`items`], [`aisles`], [`notes`] and [`import`] each do the edits of their kind.

mod aisles;
mod import;
mod items;
mod notes;
mod select;
mod state;

use cesto_protocol::Actor;

use self::state::Editor;
pub use self::state::MadeNeeds;
use super::fact::List;
use super::parsed::ParsedEdit;
use super::undo::Steps;
use crate::{Error, Random, Result, limits};

/// Applies an edit as `actor`, whose count must be far from its end. After an error the list is
/// half edited, and must be thrown away.
pub fn apply(
    list: &mut List,
    actor: Actor,
    edit: &ParsedEdit,
    made: &MadeNeeds,
    random: &dyn Random,
) -> Result<Steps> {
    let mut editor = Editor::new(list, actor, made, random);
    let items_before = editor.index.items.len();
    match edit {
        ParsedEdit::Add(entries) => editor.add(entries),
        ParsedEdit::Check(purchases) => editor.check(purchases)?,
        ParsedEdit::Buy(target, amount) => editor.buy(target, amount)?,
        ParsedEdit::Uncheck(targets) => editor.uncheck(targets)?,
        ParsedEdit::Remove(targets) => editor.remove(targets)?,
        ParsedEdit::Set(target, amount) => editor.set(target, *amount)?,
        ParsedEdit::Rename(target, name) => editor.rename(target, name)?,
        ParsedEdit::Clear(seen) => editor.clear(seen.as_deref()),
        ParsedEdit::Aisle(target, aisle) => editor.aisle(target, aisle.as_ref())?,
        ParsedEdit::OrderAisles(aisles) => editor.order_aisles(aisles),
        ParsedEdit::Note { item, text, reply_to } => editor.note(item, text, reply_to.as_ref())?,
        ParsedEdit::RemoveNote(target, id) => editor.remove_note(target, id)?,
        ParsedEdit::Import { items, order } => editor.import(items, order),
    }
    // A list that passed the limit by merging can still be edited, as long as it does not grow.
    if editor.index.items.len() > items_before.max(limits::ITEMS) {
        let message = "a list may have at most 10,000 items; clear some, or start another list";
        return Err(Error::input(message));
    }
    Ok(editor.into_steps())
}
