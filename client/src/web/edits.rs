//! Edits as the page sends them. They hold text as it was typed, and are parsed here.
//!
//! An edit may wait in a browser through any number of upgrades, so no kind or field may go, and a
//! new field must be optional.

use serde::Deserialize;

use crate::entry::{self, Entry};
use crate::name::{ItemName, clean};
use crate::{Edit, Error, ListId, NeedId, OperationId, Result, Seen, Target};

const OPERATION_BYTES: usize = 64;

/// The body of `/api/edit`: an edit, with an id that makes sending it again harmless.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Operation {
    pub id: Id,
    pub list: ListId,
    pub edit: Typed,
}

/// What the sender calls an operation.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Id(pub String);

impl TryFrom<String> for Id {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.len() {
            1..=OPERATION_BYTES => Ok(Self(text)),
            _ => Err(format!("an operation's id has 1 to {OPERATION_BYTES} bytes")),
        }
    }
}

impl From<&Id> for OperationId {
    fn from(id: &Id) -> Self {
        Self::new(&id.0)
    }
}

/// An edit as the page sends it, with its amounts and names still as they were typed.
#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub enum Typed {
    Add {
        text: String,
        #[serde(default)]
        literal: bool,
    },
    Check {
        item: Item,
    },
    Uncheck {
        item: Item,
    },
    Buy {
        item: Item,
        amount: String,
    },
    Set {
        item: Item,
        amount: String,
    },
    Rename {
        item: Item,
        name: String,
    },
    Aisle {
        item: Item,
        aisle: Option<String>,
    },
    Remove {
        item: Item,
    },
    Clear {
        items: Vec<Item>,
    },
    OrderAisles {
        aisles: Vec<String>,
    },
    Note {
        item: Item,
        text: String,
        reply_to: Option<String>,
    },
    RemoveNote {
        item: Item,
        note: String,
    },
    Undo {
        operation: Id,
    },
}

/// An item as the shopper saw it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Item {
    name: String,
    needs: Vec<NeedId>,
    #[serde(default)]
    operations: Vec<Id>,
}

impl From<Item> for Seen {
    fn from(Item { name, needs, operations }: Item) -> Self {
        Self { name, needs, operations: operations.iter().map(OperationId::from).collect() }
    }
}

impl From<Item> for Target {
    fn from(item: Item) -> Self {
        Self::Seen(item.into())
    }
}

fn bad_input(cause: impl ToString) -> Error {
    Error::Input(cause.to_string())
}

impl Typed {
    pub fn parse(self) -> Result<Edit> {
        let parse_amount = |text: &str| entry::parse_amount(text).map_err(bad_input);
        Ok(match self {
            Self::Add { text, literal: true } => {
                Edit::Add(vec![Entry::literal(&text).map_err(bad_input)?])
            }
            Self::Add { text, .. } if entry::split(&text).is_empty() => {
                return Err(bad_input("there is nothing to add; name an item, as in 2 eggs"));
            }
            Self::Add { text, .. } => Edit::add(&text)?,
            Self::Check { item } => Edit::Check(vec![item.into()]),
            Self::Uncheck { item } => Edit::Uncheck(vec![item.into()]),
            Self::Buy { item, amount } => Edit::Buy(item.into(), parse_amount(&amount)?),
            Self::Set { item, amount } if clean(&amount).is_empty() => Edit::Set(item.into(), None),
            Self::Set { item, amount } => Edit::Set(item.into(), Some(parse_amount(&amount)?)),
            Self::Rename { item, name } => {
                Edit::Rename(item.into(), ItemName::new(&name).map_err(bad_input)?)
            }
            Self::Aisle { item, aisle } => Edit::Aisle(item.into(), aisle),
            Self::Remove { item } => Edit::Remove(vec![item.into()]),
            Self::Clear { items } => Edit::Clear(Some(items.into_iter().map(Seen::from).collect())),
            Self::OrderAisles { aisles } => Edit::OrderAisles(aisles),
            Self::Note { item, text, reply_to } => Edit::Note { item: item.into(), text, reply_to },
            Self::RemoveNote { item, note } => Edit::RemoveNote(item.into(), note),
            Self::Undo { operation } => Edit::UndoOperation((&operation).into()),
        })
    }
}
