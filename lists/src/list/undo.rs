//! Reversing an edit, also after a sync.
//!
//! An undo is a new edit: it removes the facts that the old one added, and adds back those that
//! it removed. What an edit replaced stays away if someone else has replaced it too, or has since
//! removed or replaced the replacement.

use std::collections::{HashMap, HashSet};

use cesto_protocol::Dot;
use serde::{Deserialize, Serialize};

use super::List;
use super::fact::{Fact, Group, Slot};
use crate::name::ItemName;
use crate::{Action, Change};

/// What an edit did to one item.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Step {
    pub change: Change,
    pub added: Vec<Fact>,
    pub removed: Vec<Fact>,
}

/// What an edit did.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Steps(pub(super) Vec<Step>);

impl Steps {
    pub fn changes(&self) -> Vec<Change> {
        self.0.iter().map(|step| step.change.clone()).collect()
    }

    pub fn took_effect(&self) -> bool {
        self.0.iter().any(|step| step.change.took_effect)
    }

    /// The facts that the edit added.
    pub fn added(&self) -> impl Iterator<Item = &Fact> {
        self.0.iter().flat_map(|step| &step.added)
    }

    /// Removes what the edit added, and returns the facts to add back. Leaves in each change
    /// whether it was reversed.
    pub(super) fn reverse(&mut self, list: &mut List) -> Vec<Fact> {
        let mut live = HashMap::<Fact, Vec<Dot>>::new();
        for (dot, fact) in list.iter() {
            live.entry(fact.clone()).or_default().push(dot.clone());
        }
        let ours: HashSet<_> = self.added().collect();
        let theirs = live.keys().filter(|fact| !ours.contains(fact));
        let taken: HashSet<Slot> = theirs.filter_map(Fact::slot).collect();
        let mut restored = HashSet::new();
        for Step { change, added, removed } in self.0.iter_mut().rev() {
            let mut found = false;
            for fact in added.iter() {
                found |= restored.remove(fact);
                for dot in live.remove(fact).unwrap_or_default() {
                    found |= list.remove(&dot).is_some();
                }
            }
            let rivalled = added.iter().filter_map(Fact::slot).any(|slot| taken.contains(&slot));
            let before = restored.len();
            if (found || added.is_empty()) && !rivalled {
                let was_set = was_set_since(change, &taken);
                let wanted = removed.iter().filter(|f| !was_set || matches!(f, Fact::Note(_)));
                restored.extend(wanted.filter(|f| !live.contains_key(f)).cloned());
            }
            change.took_effect = found || restored.len() > before;
        }
        restored.into_iter().collect()
    }
}

/// Whether someone has stated the amount of an item that `change` took away. The old needs would
/// then be counted on top of the one that replaced them.
fn was_set_since(change: &Change, taken: &HashSet<Slot>) -> bool {
    let set = |name: &ItemName| Slot::Amount(name.key(), Group::for_set(&name.key(), 0));
    matches!(change.action, Action::Removed | Action::Cleared)
        && change.item.as_ref().is_some_and(|name| taken.contains(&set(name)))
}
