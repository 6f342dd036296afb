//! What a list is made of. These types are format 1 of the sealed list: never change or reorder
//! them. `mod.rs` says how to add one.
//!
//! Undo and a change of actor both give a fact a new dot. So a fact that could count twice holds a
//! random id or stamp, by which it is known as the same fact under any dot.

use cesto_protocol::{Digest, DotMap, codec, limits};
use serde::{Deserialize, Serialize};

use crate::amount::Amount;
use crate::ids::{NeedId, NoteId, Stamp};
use crate::keys::Rotation;
use crate::name::{ItemKey, ItemName};

/// One copy of a list: its facts, each under its dot, and a clock of the dots that it has seen.
pub type List = DotMap<Fact>;

/// One statement about a list. An edit adds and removes facts, and never changes one.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Fact {
    /// Someone wants an item.
    Need(Need),
    /// All of a need was bought.
    Bought { need: NeedId, stamp: Stamp },
    /// Some of an item was bought.
    Part(Part),
    /// A need has a new name. Had a rename replaced the need instead, it would bring back a need
    /// that someone else removed meanwhile.
    Renamed { need: NeedId, name: ItemName, stamp: Stamp },
    /// An item belongs in an aisle. This stays when the item goes, for the next time it is added.
    Aisle { item: ItemName, aisle: ItemName, stamp: Stamp },
    /// The order in which aisles are walked.
    Order {
        #[serde(deserialize_with = "codec::capped::<_, _, { crate::limits::AISLES }>")]
        aisles: Vec<ItemName>,
        stamp: Stamp,
    },
    /// Text on an item.
    Note(Note),
    /// The name of the list.
    Title(ItemName),
    /// The list moved from one key to another.
    Rotation(Box<Rotation>),
    /// Ends its actor's latest edit, and shows nowhere. `replica.rs` says what it is for.
    Mark(Stamp),
}

/// One add or set of an item. Its id stays the same through renames and undo.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Need {
    pub id: NeedId,
    pub name: ItemName,
    pub amount: Option<Amount>,
    pub group: Option<Group>,
}

/// Marks needs of one item as alternatives, of which only the largest counts. Concurrent sets to
/// 3 and to 5 share a group, and make 5 and not 8. So do two imports of the same line of a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Group([u8; 4]);

impl Group {
    pub fn of(parts: &[&[u8]]) -> Self {
        let digest = Digest::of(parts);
        Self(std::array::from_fn(|i| digest.0[i]))
    }

    /// The group for a set of an item. `attempt` counts up from 0 past groups that are taken.
    pub fn for_set(key: &ItemKey, attempt: u32) -> Self {
        Self::of(&[b"set", key.as_str().as_bytes(), &attempt.to_le_bytes()])
    }
}

/// An amount was bought, towards the needs that were open to the buyer.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Part {
    pub stamp: Stamp,
    pub amount: Amount,
    #[serde(deserialize_with = "codec::capped::<_, _, { limits::DOTS }>")]
    pub needs: Vec<NeedId>,
}

/// Text on an item, or a reply to such text.
///
/// A note belongs to the item that has `need`, so it follows a concurrent rename. If that need is
/// gone, as after a concurrent set, it belongs to the item called `item`. A reply is on the same
/// item as the note that it answers.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Note {
    pub id: NoteId,
    pub need: NeedId,
    pub item: ItemName,
    /// Orders the notes. It is higher than that of every note there that its author saw.
    pub position: u32,
    pub reply_to: Option<NoteId>,
    pub text: String,
}

/// Something that has one value, such as an item's aisle, for which concurrent facts compete.
#[derive(Debug, PartialEq, Eq, Hash)]
pub enum Register {
    Amount(ItemKey, Group),
    Name(NeedId),
    Aisle(ItemKey),
    Order,
}

impl Fact {
    pub fn as_need(&self) -> Option<&Need> {
        if let Self::Need(need) = self { Some(need) } else { None }
    }

    pub fn as_note(&self) -> Option<&Note> {
        if let Self::Note(note) = self { Some(note) } else { None }
    }

    /// What this fact gives a value to. `None` for facts that add up and do not compete.
    pub fn register(&self) -> Option<Register> {
        match self {
            Self::Need(need) => need.group.map(|group| Register::Amount(need.name.key(), group)),
            Self::Renamed { need, .. } => Some(Register::Name(*need)),
            Self::Aisle { item, .. } => Some(Register::Aisle(item.key())),
            Self::Order { .. } => Some(Register::Order),
            _ => None,
        }
    }
}
