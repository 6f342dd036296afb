//! The list CRDT: a [`DotMap`] of small facts, and pure functions of them. No I/O, no wall clock.
//!
//! An edit adds facts and removes facts that its author holds, so it affects only what its author
//! could see. [`index`] groups the facts by item, [`tally`] adds up one item, and [`show`] puts
//! the items in order. [`editor`] makes edits and [`undo`] reverses them. [`replica`] keeps one
//! device from ever using a dot twice.

mod editor;
mod fact;
mod index;
mod news;
mod replica;
mod show;
mod tally;
#[cfg(test)]
mod tests;
mod thread;
mod undo;

use std::collections::BTreeSet;

use cesto_protocol::DotMap;

pub use self::editor::{MadeNeeds, label};
pub use self::fact::Fact;
pub use self::news::news;
pub use self::replica::Replica;
pub use self::show::show;
pub use self::undo::Steps;
use crate::keys::PublicKey;
use crate::name::ItemName;

pub type List = DotMap<Fact>;

/// Rotations that are followed back from a list's key. Each costs a signature check.
const ROTATIONS: usize = 256;

pub fn title(list: &List) -> Option<&ItemName> {
    list.values().filter_map(|fact| if let Fact::Title(t) = fact { Some(t) } else { None }).max()
}

/// The keys that the list had before `key`, by an unbroken chain of signatures.
pub fn former_keys(list: &List, key: PublicKey) -> BTreeSet<PublicKey> {
    let mut rotations: Vec<_> = list
        .values()
        .filter_map(|fact| if let Fact::Rotation(rotation) = fact { Some(rotation) } else { None })
        .take(ROTATIONS)
        .collect();
    let (mut former, mut open) = (BTreeSet::new(), vec![key]);
    while let Some(to) = open.pop() {
        for rotation in rotations.extract_if(.., |rotation| rotation.to == to) {
            if rotation.is_genuine() && former.insert(rotation.from) {
                open.push(rotation.from);
            }
        }
    }
    former
}
