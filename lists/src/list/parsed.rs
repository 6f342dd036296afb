//! What the list takes as input: an edit whose text has been read and checked.
//!
//! `edit/parse.rs` makes these from an [`Edit`](crate::Edit), without looking at any list. The
//! only text that is left to interpret is a name to look for among the list's items.

use crate::amount::{Amount, Amounts};
use crate::entry::Entry;
use crate::name::{ItemKey, ItemName};
use crate::{Error, NeedId, OperationId, Result};

/// An [`Edit`](crate::Edit) other than an undo. Each variant means what it means there.
pub enum ParsedEdit<'a> {
    Add(&'a [Entry]),
    Check(Vec<Purchase<'a>>),
    Buy(ParsedTarget<'a>, &'a Amount),
    Uncheck(Vec<ParsedTarget<'a>>),
    Remove(Vec<ParsedTarget<'a>>),
    Set(ParsedTarget<'a>, Option<&'a Amount>),
    Rename(ParsedTarget<'a>, &'a ItemName),
    Clear(Option<Vec<SeenItem<'a>>>),
    Aisle(ParsedTarget<'a>, Option<ItemName>),
    OrderAisles(Vec<ItemName>),
    Note { item: ParsedTarget<'a>, text: String, reply_to: Option<NoteIdPrefix> },
    RemoveNote(ParsedTarget<'a>, NoteIdPrefix),
    Import { items: Vec<ImportedItem<'a>>, order: Vec<ItemName> },
}

/// Which item an edit is about.
pub enum ParsedTarget<'a> {
    /// A name, or the start of one, to look for among the items.
    Named(&'a str),
    Seen(SeenItem<'a>),
}

/// One item as a shopper saw it, perhaps long before the edit is applied.
pub struct SeenItem<'a> {
    /// The name under which a set brings the item back. Only then does an error here matter.
    pub name: Result<ItemName>,
    /// The key of all the text that the shopper saw.
    pub key: ItemKey,
    /// The key of the item if that text is an entry: `milk` for `2 milk`.
    pub entry_key: Option<ItemKey>,
    pub needs: &'a [NeedId],
    /// Operations that made more of its needs, whose ids the shopper did not know yet.
    pub operations: &'a [OperationId],
}

/// One thing to check off.
///
/// Only the list can tell whether `2 litre bottle` is an amount of bottles or the name of an item.
/// So `text` is kept beside its reading, and an item of exactly that name wins.
pub enum Purchase<'a> {
    /// All of an item.
    Whole(ParsedTarget<'a>),
    /// An amount of an item, as in `1 milk`.
    Part { text: &'a str, name: ItemName, amount: Amount },
    /// Text that is no entry, as in `0 milk`.
    Unreadable { text: &'a str, error: Error },
}

/// The first letters of a note's id, in lower case.
pub struct NoteIdPrefix(pub String);

/// One item of a file.
pub struct ImportedItem<'a> {
    pub name: &'a ItemName,
    pub amounts: &'a Amounts,
    pub checked: bool,
    pub aisle: Option<ItemName>,
    pub notes: Vec<ImportedNote>,
}

/// A note on an [`ImportedItem`].
pub struct ImportedNote {
    pub text: String,
    /// The index, in [`ImportedItem::notes`], of the note that it answers.
    pub reply_to: Option<usize>,
}
