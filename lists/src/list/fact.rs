//! What a list is made of. These types are format 1 of the sealed list: never change them.
//!
//! A fact holds an id or a stamp, so it is the same fact under whatever dot it stands. Undo and a
//! change of actor both give a fact a new dot, and a fact that stands twice counts once.

use cesto_protocol::{Digest, codec, limits};
use serde::{Deserialize, Serialize};

use crate::amount::Amount;
use crate::ids::{NeedId, NoteId, Stamp};
use crate::keys::Rotation;
use crate::name::{ItemKey, ItemName};

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Fact {
    Need(Need),
    /// All of a need was bought.
    Bought {
        need: NeedId,
        stamp: Stamp,
    },
    Part(Part),
    /// A fact of its own, so that a rename cannot bring back a need that someone removed.
    Renamed {
        need: NeedId,
        name: ItemName,
        stamp: Stamp,
    },
    /// Outlives the item.
    Aisle {
        item: ItemName,
        aisle: ItemName,
        stamp: Stamp,
    },
    Order {
        #[serde(deserialize_with = "codec::capped::<_, _, { crate::limits::AISLES }>")]
        aisles: Vec<ItemName>,
        stamp: Stamp,
    },
    Note(Note),
    Title(ItemName),
    Rotation(Box<Rotation>),
    /// The last dot of its actor's last edit. See [`replica`](super::replica).
    Mark(Stamp),
}

/// Someone wants an item.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Need {
    pub id: NeedId,
    pub name: ItemName,
    pub amount: Option<Amount>,
    pub group: Option<Group>,
}

/// Needs of one item and one group say the same thing, so only the largest counts. Concurrent
/// sets share a group, and so do imports of the same line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Group([u8; 4]);

impl Group {
    pub fn of(parts: &[&[u8]]) -> Self {
        let digest = Digest::of(parts);
        Self(std::array::from_fn(|i| digest.0[i]))
    }

    /// The groups that a set of an item may have. It takes the first that no other item has.
    pub fn for_set(key: &ItemKey, round: u32) -> Self {
        Self::of(&[b"set", key.as_str().as_bytes(), &round.to_le_bytes()])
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

/// It belongs to the item that has `need`, or failing that to the one called `item`, so it
/// outlives both a concurrent rename and a concurrent set. A reply goes where its note is.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Note {
    pub id: NoteId,
    pub need: NeedId,
    pub item: ItemName,
    /// Higher than that of every note on the item that its author saw.
    pub place: u32,
    pub reply_to: Option<NoteId>,
    pub text: String,
}

/// Something that has one value, which concurrent facts compete for.
#[derive(Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Amount(ItemKey, Group),
    Name(NeedId),
    Aisle(ItemKey),
    Order,
}

impl Fact {
    pub fn slot(&self) -> Option<Slot> {
        match self {
            Self::Need(need) => need.group.map(|group| Slot::Amount(need.name.key(), group)),
            Self::Renamed { need, .. } => Some(Slot::Name(*need)),
            Self::Aisle { item, .. } => Some(Slot::Aisle(item.key())),
            Self::Order { .. } => Some(Slot::Order),
            _ => None,
        }
    }
}
