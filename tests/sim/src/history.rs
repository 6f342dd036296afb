//! What clients did to one key, and what a read may therefore return.
//!
//! Every value is written once. A write names the values that its read found, and may remove
//! those and no others. The checks know nothing of clocks or dots.

use std::collections::{BTreeMap, BTreeSet};

use cesto_common::machine::Time;

/// Numbers a put and its value, or a delete.
pub type WriteId = u64;

/// One put or delete, as its client knows it.
struct Write {
    is_put: bool,
    replaces: BTreeSet<WriteId>,
    acknowledged: Option<Time>,
}

/// Every write to one key.
#[derive(Default)]
pub struct History {
    writes: BTreeMap<WriteId, Write>,
    /// Values that some write tried to replace. Even one that failed may have taken effect.
    may_be_gone: BTreeSet<WriteId>,
}

impl History {
    pub fn begin(&mut self, id: WriteId, is_put: bool, replaces: BTreeSet<WriteId>) {
        self.may_be_gone.extend(&replaces);
        self.writes.insert(id, Write { is_put, replaces, acknowledged: None });
    }

    pub fn acknowledge(&mut self, id: WriteId, at: Time) {
        self.writes.entry(id).and_modify(|write| write.acknowledged = Some(at));
    }

    /// Checks a read that must reflect every write acknowledged before `fresh_as_of`.
    pub fn check(&self, found: &BTreeSet<WriteId>, fresh_as_of: Time) -> Result<(), String> {
        let was_put = |id: &&WriteId| self.writes.get(id).is_some_and(|write| write.is_put);
        if let Some(value) = found.iter().find(|id| !was_put(id)) {
            return Err(format!("value {value} was never written to this key"));
        }
        let is_due = |write: &Write| write.acknowledged.is_some_and(|at| at < fresh_as_of);
        let due = self.writes.iter().filter(|(_, write)| is_due(write));
        for (id, write) in due.clone() {
            if write.is_put && !found.contains(id) && !self.may_be_gone.contains(id) {
                return Err(format!("value {id} was acknowledged and is lost; found {found:?}"));
            }
        }
        // A write that shows has taken effect, and so have those whose values it had seen.
        let mut in_effect: Vec<WriteId> = due.map(|(id, _)| id).chain(found).copied().collect();
        let mut visited = BTreeSet::new();
        while let Some(id) = in_effect.pop() {
            for replaced in self.writes.get(&id).into_iter().flat_map(|write| &write.replaces) {
                if found.contains(replaced) {
                    return Err(format!("value {replaced} is back, though write {id} removed it"));
                }
                in_effect.extend(visited.insert(*replaced).then_some(replaced));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checker_finds_what_is_lost_back_or_made_up() {
        let mut history = History::default();
        for (id, is_put, replaces) in [(1, true, None), (2, true, None), (3, false, Some(1))] {
            history.begin(id, is_put, replaces.into_iter().collect());
            history.acknowledge(id, Time::from_secs(id));
        }
        let check = |found: &[u64], at| history.check(&found.iter().copied().collect(), at);
        assert_eq!(check(&[2], Time::MAX), Ok(()));
        assert_eq!(check(&[1], Time::from_secs(2)), Ok(()));
        assert!(check(&[], Time::MAX).unwrap_err().contains("lost"));
        assert!(check(&[1, 2], Time::MAX).unwrap_err().contains("back"));
        assert!(check(&[2, 3], Time::MAX).unwrap_err().contains("never written"));
    }
}
