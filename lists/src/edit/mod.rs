//! What a shopper can do to a list.

mod outcome;
mod parse;

pub use self::outcome::{Action, Change, Edited};
use crate::amount::Amount;
use crate::entry::Entry;
use crate::files::Document;
use crate::name::ItemName;
use crate::{NeedId, OperationId};

/// One edit. All of it is applied or none, and one [`Edit::Undo`] reverses it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Edit {
    /// Adds entries. An item that was checked starts afresh.
    Add(Vec<Entry>),
    /// Buys items. A name with an amount, such as `1 milk`, buys that much.
    Check(Vec<Target>),
    /// Buys a part of an item.
    Buy(Target, Amount),
    /// Takes back what was bought of items.
    Uncheck(Vec<Target>),
    /// Removes items, with their notes.
    Remove(Vec<Target>),
    /// States how much of an item is left to buy.
    Set(Target, Option<Amount>),
    /// Renames an item. If another has that name, the two become one.
    Rename(Target, ItemName),
    /// Removes what is checked, or only as much of it as was seen.
    Clear(Option<Vec<Seen>>),
    /// Puts an item in an aisle, now and whenever it is added again. `None` forgets the choice.
    Aisle(Target, Option<String>),
    /// Sets the order in which aisles are walked. Empty goes back to the default.
    OrderAisles(Vec<String>),
    /// Writes a note on an item.
    Note {
        /// The item.
        item: Target,
        /// The note.
        text: String,
        /// The [`Note::id`](crate::Note::id) that it answers.
        reply_to: Option<String>,
    },
    /// Removes from an item the note with this [`Note::id`](crate::Note::id), and its replies.
    RemoveNote(Target, String),
    /// Adds what a file has and the list lacks, with aisles and notes. Importing a file again
    /// changes nothing.
    Import(Document),
    /// Reverses this device's last edit that is not yet undone, as far as nobody has built on it.
    Undo,
    /// Reverses one operation in the same way, whatever this device has done since. Does nothing
    /// if that had no effect, is undone, or is more than [`UNDO_DEPTH`](crate::limits::UNDO_DEPTH)
    /// edits back.
    UndoOperation(OperationId),
}

impl Edit {
    /// Adds entries as people type them: `2 eggs, olive oil`.
    pub fn add(text: &str) -> crate::Result<Self> {
        let entries = crate::entry::split(text).into_iter().map(crate::entry::parse);
        entries.collect::<Result<_, _>>().map(Self::Add).map_err(crate::Error::input)
    }
}

/// Which item an edit is about.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Target {
    /// The item that has this name now. Failing that, the one that has it but for accents, or the
    /// only one whose name starts with it. It is an error if there is none.
    Named(String),
    /// What a shopper saw some time ago. Needs that were added since are left alone, and so are
    /// needs that are gone.
    Seen(Seen),
}

impl From<&str> for Target {
    fn from(name: &str) -> Self {
        Self::Named(name.into())
    }
}

impl From<Seen> for Target {
    fn from(seen: Seen) -> Self {
        Self::Seen(seen)
    }
}

/// One item as a shopper saw it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Seen {
    /// Its name, or the entry as it was typed.
    pub name: String,
    /// Its [`Item::needs`](crate::Item::needs).
    pub needs: Vec<NeedId>,
    /// The shopper's own adds and sets of it that had not been applied yet, so that the ids of
    /// their needs were unknown.
    pub operations: Vec<OperationId>,
}
