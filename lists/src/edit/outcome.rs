//! What came of an edit, or of a sync.

use serde::{Deserialize, Serialize};

use crate::amount::{Amount, Amounts};
use crate::name::ItemName;
use crate::{ListView, NeedId};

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
