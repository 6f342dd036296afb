//! What a shopper can do to a list, and what came of it.

use serde::{Deserialize, Serialize};

use crate::amount::{Amount, Amounts};
use crate::entry::Entry;
use crate::files::Document;
use crate::name::ItemName;
use crate::{ListView, NeedId, OperationId};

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
    /// The item that has this name now, or this name without accents, or alone starts with it.
    /// It is an error if there is none.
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

/// What came of an edit.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Edited {
    /// What was done, in the order asked; for an undo, what the undone edit had done. Empty for a
    /// repeated operation, or if there was nothing to do it to.
    pub changes: Vec<Change>,
    /// Whether the operation had been applied before.
    pub repeated: bool,
    /// The needs that it made, one for each entry of an add or a set; also when repeated.
    pub needs: Vec<NeedId>,
    /// The list afterwards.
    pub list: ListView,
}

/// One thing that happened to a list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// What happened.
    pub action: Action,
    /// The item's name afterwards. `None` for the walking order.
    pub item: Option<ItemName>,
    /// How much was added, bought, removed or stated.
    pub amounts: Amounts,
    /// The old name for a rename, the aisle, the walking order, or a note's text.
    pub detail: Option<String>,
    /// False if the list was like that already. For an undo, false if others' edits kept it so.
    pub took_effect: bool,
}

/// Kinds of [`Change`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Action {
    /// An item, or more of it, is needed.
    Added,
    /// An item was bought.
    Checked,
    /// A part of an item was bought.
    Bought,
    /// A purchase was taken back.
    Unchecked,
    /// An item was removed.
    Removed,
    /// What is left to buy was stated anew.
    Set,
    /// An item was renamed.
    Renamed,
    /// A checked item was removed.
    Cleared,
    /// An item's aisle was chosen.
    Aisle,
    /// The walking order was chosen.
    OrderedAisles,
    /// A note was written.
    Noted,
    /// A note was removed.
    RemovedNote,
}

impl Change {
    pub(crate) fn new(action: Action, item: &ItemName) -> Self {
        Self { item: Some(item.clone()), ..Self::of_list(action) }
    }

    pub(crate) fn of_list(action: Action) -> Self {
        Self { action, item: None, amounts: Amounts::new(), detail: None, took_effect: true }
    }

    pub(crate) fn amounts(self, amounts: impl IntoIterator<Item = Amount>) -> Self {
        Self { amounts: amounts.into_iter().collect(), ..self }
    }

    pub(crate) fn detail(self, detail: impl ToString) -> Self {
        Self { detail: Some(detail.to_string()), ..self }
    }
}

impl Edited {
    #[doc(hidden)]
    pub fn new(changes: Vec<Change>, repeated: bool, needs: Vec<NeedId>, list: ListView) -> Self {
        Self { changes, repeated, needs, list }
    }
}
