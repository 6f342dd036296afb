//! A list as a shopper sees it.

use std::collections::HashMap;

use cesto_protocol::Address;
use serde::Serialize;

use crate::amount::Amounts;
use crate::files::{self, Document};
use crate::name::ItemName;
use crate::{Closure, ListId, NeedId, Seen};

/// A list at one moment. All its text is free of control characters.
///
/// To export it, make a [`Document`] from it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ListView {
    /// Names the list on this device.
    pub id: ListId,
    /// Its title, with a number added if this device has another list of that title.
    pub name: String,
    /// Open items in walking order, then checked ones.
    pub items: Vec<Item>,
    /// The walking order: the chosen aisles, then the default ones, then others that are in use.
    pub aisles: Vec<String>,
    /// How many of `aisles` were chosen.
    pub chosen_aisles: usize,
    /// Whether this device has something that the cluster is not known to have.
    pub pending: bool,
    /// How many of this device's edits wait to be sent.
    pub pending_edits: usize,
    /// Whether it was joined by a read-only link.
    pub read_only: bool,
    /// Why it takes no more edits, if it does not.
    pub closed: Option<Closure>,
    /// False if it was joined offline and has not arrived yet.
    pub fetched: bool,
    /// Whether there is an edit to undo.
    pub can_undo: bool,
    /// The routers that it syncs through.
    pub routers: Vec<Address>,
}

/// One row of a list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Item {
    /// A spelling as typed.
    pub name: ItemName,
    /// What is left to buy; for a checked item, what was bought. Empty if no amount was given.
    pub amounts: Amounts,
    /// What was bought so far.
    pub bought: Amounts,
    /// Whether nothing is left to buy.
    pub checked: bool,
    /// The chosen aisle, or else the usual one.
    pub aisle: Option<String>,
    /// Whether someone chose the aisle.
    pub aisle_is_chosen: bool,
    /// Its notes, each followed by its replies.
    pub notes: Vec<Note>,
    /// The needs that make it up.
    pub needs: Vec<NeedId>,
    /// Whether the cluster is not known to have all of it.
    pub pending: bool,
}

/// A note on an item, or a reply to one.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Note {
    /// Short, and the same on every device.
    pub id: String,
    /// What it says.
    pub text: String,
    /// The id of the note that it answers.
    pub reply_to: Option<String>,
}

impl ListView {
    /// The item of exactly this name, in any spelling.
    pub fn item(&self, name: &str) -> Option<&Item> {
        let key = crate::name::ItemKey::new(name);
        self.items.iter().find(|item| item.name.key() == key)
    }
}

impl From<&ListView> for Document {
    fn from(list: &ListView) -> Self {
        Self {
            title: Some(list.name.clone()),
            aisles: list.aisles.iter().take(list.chosen_aisles).cloned().collect(),
            items: list.items.iter().map(files::Item::from).collect(),
        }
    }
}

impl From<&Item> for files::Item {
    fn from(item: &Item) -> Self {
        let places: HashMap<_, _> = item.notes.iter().map(|note| &note.id).zip(0..).collect();
        let notes = item.notes.iter().map(|note| files::Note {
            text: note.text.clone(),
            reply_to: note.reply_to.as_ref().and_then(|parent| places.get(parent).copied()),
        });
        let Item { name, amounts, checked, aisle, .. } = item.clone();
        Self { name, amounts, checked, aisle, notes: notes.collect() }
    }
}

impl Item {
    /// For an edit that is applied later, and must touch only what is here now.
    pub fn seen(&self) -> Seen {
        Seen { name: self.name.to_string(), needs: self.needs.clone(), operations: Vec::new() }
    }
}
