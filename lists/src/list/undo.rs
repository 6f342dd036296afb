//! Reversing an edit, also after a sync.
//!
//! An undo is a new edit: it removes the facts that the old one added, and adds back those that
//! it removed.
//!
//! The second half is left out where it would undo someone else's edit as well. Say Ann sets 2 milk
//! to 3. If Bob has set it to 5, at the same time or later, or has removed Ann's 3, then her undo
//! does not bring back the 2.

use std::collections::{HashMap, HashSet};

use cesto_protocol::Dot;
use serde::{Deserialize, Serialize};

use super::fact::{Fact, Group, List, Register};
use crate::name::ItemName;
use crate::{Action, Change};

/// What an edit did to one item.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Step {
    pub change: Change,
    pub added: Vec<Fact>,
    pub removed: Vec<Fact>,
}

/// What an edit did, item by item. A device stores these as its undo history.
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
        let mut on_list = HashMap::<Fact, Vec<Dot>>::new();
        for (dot, fact) in list.iter() {
            on_list.entry(fact.clone()).or_default().push(dot.clone());
        }
        let ours: HashSet<_> = self.added().collect();
        let others = on_list.keys().filter(|fact| !ours.contains(fact));
        let set_by_others: HashSet<Register> = others.filter_map(Fact::register).collect();

        let mut restored = HashSet::new();
        for step in self.0.iter_mut().rev() {
            let mut took_back = false;
            for fact in &step.added {
                // A later step of the same edit may have removed the fact, and just restored it.
                took_back |= restored.remove(fact);
                for dot in on_list.remove(fact).unwrap_or_default() {
                    took_back |= list.remove(&dot).is_some();
                }
            }
            let restored_before = restored.len();
            let still_stood = took_back || step.added.is_empty();
            if still_stood && !step.has_rival(&set_by_others) {
                let only_notes = step.took_away_what_is_now_set(&set_by_others);
                for fact in &step.removed {
                    let is_wanted = !only_notes || matches!(fact, Fact::Note(_));
                    if is_wanted && !on_list.contains_key(fact) {
                        restored.insert(fact.clone());
                    }
                }
            }
            step.change.took_effect = took_back || restored.len() > restored_before;
        }
        // In the edit's own order. The set's differs from run to run, and so would the new dots.
        let removed = self.0.iter().flat_map(|step| &step.removed);
        removed.filter_map(|fact| restored.take(fact)).collect()
    }
}

impl Step {
    /// Whether another edit has given a value to something that this step gave one to.
    fn has_rival(&self, set_by_others: &HashSet<Register>) -> bool {
        let mut registers = self.added.iter().filter_map(Fact::register);
        registers.any(|register| set_by_others.contains(&register))
    }

    /// Whether this step removed or cleared an item whose amount another edit has set. That set
    /// replaced the old needs too, so bringing them back would count them on top of it.
    fn took_away_what_is_now_set(&self, set_by_others: &HashSet<Register>) -> bool {
        let amount = |name: &ItemName| Register::Amount(name.key(), Group::for_set(&name.key(), 0));
        matches!(self.change.action, Action::Removed | Action::Cleared)
            && self.change.item.as_ref().is_some_and(|name| set_by_others.contains(&amount(name)))
    }
}
