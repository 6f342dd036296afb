//! What the facts say of the list itself: its title, and the keys that it had before.

use std::collections::BTreeSet;

use super::fact::{Fact, List};
use crate::keys::PublicKey;
use crate::name::ItemName;

/// Rotations that are followed back from a list's key. Each costs a signature check.
const ROTATIONS: usize = 256;

/// The list's title. Of several, the greatest counts.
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
    let mut former = BTreeSet::new();
    let mut to_follow = vec![key];
    while let Some(to) = to_follow.pop() {
        for rotation in rotations.extract_if(.., |rotation| rotation.to == to) {
            if rotation.is_genuine() && former.insert(rotation.from) {
                to_follow.push(rotation.from);
            }
        }
    }
    former
}
