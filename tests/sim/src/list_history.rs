//! What shoppers did to one list, and what it may therefore show.
//!
//! Each add to an item has a power of four of its own, so the digits of an item's count name the
//! adds in it, and a 2 is an add that counts twice. A removal takes the adds that its author saw,
//! and no others. The checks know nothing of facts or dots.

use std::collections::{BTreeMap, BTreeSet};

use cesto_lists::ListView;
use fastrand::Rng;

const BASE: u64 = 4;
/// Adds to one item, after which another item takes its turn.
const DIGITS: u64 = 8;
/// Items that are added to at any one time. With so few, edits often meet.
const ITEMS: usize = 3;

/// One add, which is made once.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Add {
    pub item: String,
    pub count: u64,
}

pub type Adds = BTreeSet<Add>;

/// Who made an edit, and whether their device has since shown nothing as pending.
struct Authored {
    person: usize,
    is_stored: bool,
}

/// Every add and removal on one list.
#[derive(Default)]
pub struct ListHistory {
    adds: BTreeMap<Add, Authored>,
    removals: BTreeMap<Add, Vec<Authored>>,
    /// How many adds there have been to each of the [`ITEMS`] series of items.
    made: [u64; ITEMS],
}

impl ListHistory {
    /// Chooses the next add, which `person` must now make.
    pub fn add(&mut self, person: usize, rng: &mut Rng) -> Add {
        let series = rng.usize(..ITEMS);
        let (generation, digit) = (self.made[series] / DIGITS, self.made[series] % DIGITS);
        self.made[series] += 1;
        let add = Add { item: format!("ware{series}g{generation}"), count: BASE.pow(digit as u32) };
        self.adds.insert(add.clone(), Authored { person, is_stored: false });
        add
    }

    /// Notes that `person`, whose list has `shown`, removes `item`.
    pub fn remove(&mut self, person: usize, item: &str, shown: &Adds) {
        for add in shown.iter().filter(|add| add.item == item) {
            self.removals
                .entry(add.clone())
                .or_default()
                .push(Authored { person, is_stored: false });
        }
    }

    /// Notes that the device of `person` takes all of its edits to be in the cluster.
    pub fn acknowledge(&mut self, person: usize) {
        let edits = self.adds.values_mut().chain(self.removals.values_mut().flatten());
        edits.filter(|edit| edit.person == person).for_each(|edit| edit.is_stored = true);
    }

    /// The adds that `list` shows, unless it shows one twice, or one that nobody made.
    pub fn adds_in(&self, list: &ListView) -> Result<Adds, String> {
        let mut adds = Adds::new();
        for item in &list.items {
            let (name, amounts) = (item.name.to_string(), item.amounts.to_string());
            let total: u64 = amounts.parse().map_err(|_| format!("{name} shows {amounts:?}"))?;
            for count in (0..).map(|digit| BASE.pow(digit)).take_while(|&count| count <= total) {
                let add = Add { item: name.clone(), count };
                match total / count % BASE {
                    0 => {}
                    1 if self.adds.contains_key(&add) => _ = adds.insert(add),
                    1 => return Err(format!("{add:?} was never made")),
                    _ => return Err(format!("{add:?} is doubled")),
                }
            }
        }
        Ok(adds)
    }

    /// Checks that a device, which showed `before`, has lost nothing and brought nothing back.
    pub fn check_device(
        &self,
        person: usize,
        ever_shown: &Adds,
        before: &Adds,
        now: &Adds,
    ) -> Result<(), String> {
        let own = self.adds.iter().filter(|(_, edit)| edit.person == person).map(|(add, _)| add);
        self.check_kept(before.iter().chain(own), now)?;
        let has_gone = |add: &Add| ever_shown.contains(add) && !before.contains(add);
        check_gone(now, |add| has_gone(add) || self.is_removed(add, |edit| edit.person == person))
    }

    /// Checks that the cluster has every edit that a device takes it to have.
    pub fn check_cluster(&self, stored: &Adds) -> Result<(), String> {
        let acknowledged = self.adds.iter().filter(|(_, edit)| edit.is_stored).map(|(add, _)| add);
        self.check_kept(acknowledged, stored)
            .and_then(|()| check_gone(stored, |add| self.is_removed(add, |edit| edit.is_stored)))
            .map_err(|cause| format!("in the cluster, {cause}"))
    }

    /// Checks a list that has had every edit.
    pub fn check_final(&self, shown: &Adds) -> Result<(), String> {
        self.check_kept(self.adds.keys(), shown)
            .and_then(|()| check_gone(shown, |add| self.removals.contains_key(add)))
            .map_err(|cause| format!("after the last sync, {cause}"))
    }

    fn check_kept<'a>(
        &self,
        mut due: impl Iterator<Item = &'a Add>,
        shown: &Adds,
    ) -> Result<(), String> {
        match due.find(|add| !shown.contains(add) && !self.removals.contains_key(add)) {
            Some(add) => Err(format!("{add:?} is lost")),
            None => Ok(()),
        }
    }

    fn is_removed(&self, add: &Add, counts: impl Fn(&Authored) -> bool) -> bool {
        self.removals.get(add).is_some_and(|removals| removals.iter().any(counts))
    }
}

fn check_gone(shown: &Adds, must_be_gone: impl Fn(&Add) -> bool) -> Result<(), String> {
    match shown.iter().find(|add| must_be_gone(add)) {
        Some(add) => Err(format!("{add:?} was removed, and is back")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checker_finds_what_is_lost_or_back() {
        let (mut history, mut rng) = (ListHistory::default(), Rng::with_seed(1));
        let [removed, kept] = [0, 0].map(|person| Adds::from([history.add(person, &mut rng)]));
        history.remove(1, &removed.first().unwrap().item, &removed);
        let (both, none) = (&removed | &kept, Adds::new());
        assert_eq!([history.check_final(&kept), history.check_cluster(&none)], [Ok(()), Ok(())]);
        assert!(history.check_final(&none).unwrap_err().contains("lost"));
        assert!(history.check_final(&both).unwrap_err().contains("back"));
        assert!(history.check_device(0, &none, &none, &none).unwrap_err().contains("lost"));
        assert!(history.check_device(0, &both, &kept, &both).unwrap_err().contains("back"));

        history.acknowledge(0);
        assert!(history.check_cluster(&none).unwrap_err().contains("lost"));
        assert_eq!(history.check_cluster(&both), Ok(()));
        history.acknowledge(1);
        assert!(history.check_cluster(&both).unwrap_err().contains("back"));
    }
}
