//! Edits of needs and purchases.

use std::collections::BTreeSet;

use super::select::Selection;
use super::state::Editor;
use crate::amount::Amount;
use crate::entry::Entry;
use crate::ids::Stamp;
use crate::list::balance::Balance;
use crate::list::fact::{Fact, Group, Need, Part};
use crate::list::index::Index;
use crate::list::parsed::{ParsedTarget, Purchase, SeenItem};
use crate::name::{ItemKey, ItemName};
use crate::{Action, Change, Error, NeedId, Result};

impl Editor<'_> {
    /// Adds a need for each entry. An item that was checked starts afresh: its old needs go, after
    /// the new one is there to keep the item and its notes.
    pub(super) fn add(&mut self, entries: &[Entry]) {
        let mut added_to = BTreeSet::new();
        for Entry { name, amount } in entries {
            let name = self.spelling(name);
            let is_first_entry = added_to.insert(name.key());
            let checked = if is_first_entry { self.select_if_checked(&name.key()) } else { None };
            self.add_need(&name, amount.clone(), None);
            if let Some(checked) = checked {
                self.drop_needs(&checked);
            }
            self.end_step(Change::new(Action::Added, &name).amounts(amount.clone()));
        }
    }

    pub(super) fn add_need(
        &mut self,
        name: &ItemName,
        amount: Option<Amount>,
        group: Option<Group>,
    ) -> NeedId {
        let id = NeedId::random(self.random);
        self.insert_in(name, Fact::Need(Need { id, name: name.clone(), amount, group }));
        id
    }

    pub(super) fn check(&mut self, purchases: &[Purchase]) -> Result<()> {
        for purchase in purchases {
            match purchase {
                Purchase::Whole(target) => {
                    for selection in self.select(target)? {
                        self.buy_whole(&selection);
                    }
                }
                Purchase::Part { text, name, amount } => self.check_part(text, name, amount)?,
                Purchase::Unreadable { text, error } => {
                    let Some(item) = self.select_whole(&ItemKey::new(text)) else {
                        return Err(error.clone());
                    };
                    self.buy_whole(&item);
                }
            }
        }
        Ok(())
    }

    /// Takes `5 bean` as the item of exactly that name, else as 5 of the item `bean`, else as the
    /// start of a name such as `5 bean salad`.
    fn check_part(&mut self, text: &str, name: &ItemName, amount: &Amount) -> Result<()> {
        let item = match self.select_whole(&ItemKey::new(text)) {
            Some(exact) => exact,
            None => match self.select_named(name.as_str()) {
                Ok(item) => return self.buy_part(&item, amount),
                Err(error) => self.select_named(text).map_err(|_| error)?,
            },
        };
        self.buy_whole(&item);
        Ok(())
    }

    pub(super) fn buy(&mut self, target: &ParsedTarget, amount: &Amount) -> Result<()> {
        for selection in self.select(target)? {
            self.buy_part(&selection, amount)?;
        }
        Ok(())
    }

    fn buy_whole(&mut self, selection: &Selection) {
        let balance = self.balance_of(selection);
        let stamp = Stamp::random(self.random);
        for (&need, _) in balance.needs.iter().filter(|(_, status)| !status.met) {
            self.insert_in(&selection.name, Fact::Bought { need, stamp });
        }
        let amounts = balance.amounts().clone();
        self.end_step(Change::new(Action::Checked, &selection.name).amounts(amounts));
    }

    fn buy_part(&mut self, selection: &Selection, amount: &Amount) -> Result<()> {
        let balance = self.balance_of(selection);
        // With no amount to take it from, any purchase is all of the item.
        if balance.left.is_empty() {
            self.buy_whole(selection);
            return Ok(());
        }
        if balance.left.get(amount.unit()).is_none() {
            let (name, left) = (&selection.name, &balance.left);
            return Err(Error::Input(format!(
                "cannot take {amount} from {left} {name}; use the same unit, or check all of it"
            )));
        }
        let fits = |wanted: &Amount| wanted.unit().adds_to(amount.unit());
        let open = balance.needs.iter().filter(|(_, status)| !status.met);
        let fitting = open.filter(|(_, status)| status.amount.as_ref().is_none_or(fits));
        let needs = fitting.map(|(&need, _)| need).collect();
        let part = Part { stamp: Stamp::random(self.random), amount: amount.clone(), needs };
        self.insert_in(&selection.name, Fact::Part(part));
        let done = self.balance(&selection.key).is_checked();
        let action = if done { Action::Checked } else { Action::Bought };
        self.end_step(Change::new(action, &selection.name).amounts([amount.clone()]));
        Ok(())
    }

    pub(super) fn uncheck(&mut self, targets: &[ParsedTarget]) -> Result<()> {
        for selection in self.select_all(targets)? {
            self.delete_in(&selection.key, |fact| match fact {
                Fact::Bought { need, .. } => selection.needs.contains(need),
                Fact::Part(part) => part.needs.iter().any(|need| selection.needs.contains(need)),
                _ => false,
            });
            let left = self.balance_of(&selection).left;
            self.end_step(Change::new(Action::Unchecked, &selection.name).amounts(left));
        }
        Ok(())
    }

    pub(super) fn remove(&mut self, targets: &[ParsedTarget]) -> Result<()> {
        for selection in self.select_all(targets)? {
            self.take_away(&selection, Action::Removed);
        }
        Ok(())
    }

    /// Removes the needs that are met: all of them, or only those that were `seen`.
    pub(super) fn clear(&mut self, seen: Option<&[SeenItem]>) {
        let selections = match seen {
            Some(seen) => self.select_seen(seen),
            None => self.index.items.keys().filter_map(|key| self.select_whole(key)).collect(),
        };
        for mut selection in selections {
            let balance = self.balance(&selection.key);
            selection.needs.retain(|need| balance.needs.get(need).is_some_and(|need| need.met));
            if !selection.needs.is_empty() {
                self.take_away(&selection, Action::Cleared);
            }
        }
    }

    fn take_away(&mut self, selection: &Selection, action: Action) {
        let amounts = self.balance_of(selection).amounts().clone();
        self.drop_needs(selection);
        self.end_step(Change::new(action, &selection.name).amounts(amounts));
    }

    /// Replaces the selected needs with one. It has a group, so that of concurrent sets the largest
    /// counts and not their sum.
    pub(super) fn set(&mut self, target: &ParsedTarget, amount: Option<&Amount>) -> Result<()> {
        let selections = self.select(target)?;
        let name = match (selections.first(), target) {
            (Some(selection), _) => selection.name.clone(),
            // The item was removed after the shopper saw it. The set brings it back, as a
            // concurrent set on another device would.
            (None, ParsedTarget::Seen(seen)) => self.spelling(&seen.name.clone()?),
            (None, ParsedTarget::Named(name)) => self.select_named(name)?.name,
        };
        self.add_need(&name, amount.cloned(), Some(self.group_for_set(&name.key())));
        for selection in &selections {
            self.drop_needs(selection);
        }
        self.end_step(Change::new(Action::Set, &name).amounts(amount.cloned()));
        Ok(())
    }

    /// The group comes from the item's name, so devices that set it concurrently agree on it.
    ///
    /// A group that another item has is skipped. Say milk is set to 2 and renamed to cream, and a
    /// new milk is set to 3. If the two are later renamed into one item, that must need 5, and with
    /// one group it would need 3.
    fn group_for_set(&self, key: &ItemKey) -> Group {
        let others = self.index.items.keys().filter(|other| *other != key);
        let taken: BTreeSet<_> = others
            .flat_map(|other| self.facts(other))
            .filter_map(|fact| fact.as_need()?.group)
            .collect();
        let mut attempt = 0;
        while taken.contains(&Group::for_set(key, attempt)) {
            attempt += 1;
        }
        Group::for_set(key, attempt)
    }

    pub(super) fn rename(&mut self, target: &ParsedTarget, name: &ItemName) -> Result<()> {
        for selection in self.select(target)? {
            if selection.name != *name {
                self.move_needs(&selection, name);
                self.carry_aisle(&selection.key, name);
            }
            self.end_step(Change::new(Action::Renamed, name).detail(&selection.name));
        }
        Ok(())
    }

    /// Gives needs a new name. If they are all that the item has, its notes go with them.
    fn move_needs(&mut self, selection: &Selection, name: &ItemName) {
        let is_whole =
            self.select_whole(&selection.key).is_some_and(|all| all.needs == selection.needs);
        self.delete_in(&selection.key, |fact| match fact {
            Fact::Renamed { need, .. } => selection.needs.contains(need),
            _ => false,
        });
        let stamp = Stamp::random(self.random);
        for &need in &selection.needs {
            self.insert(Fact::Renamed { need, name: name.clone(), stamp });
        }
        if is_whole && let Some(&need) = selection.needs.first() {
            self.reattach_notes(&selection.key, need, name, |_| true);
        }
        self.index = Index::of(self.list);
    }

    /// Removes needs with their purchases and renames. If they were the item's last, the item and
    /// its notes go too.
    pub(super) fn drop_needs(&mut self, selection: &Selection) {
        let Some(all) = self.select_whole(&selection.key) else { return };
        let kept = &all.needs - &selection.needs;
        self.delete_in(&selection.key, |fact| match fact {
            Fact::Need(need) => !kept.contains(&need.id),
            Fact::Bought { need, .. } | Fact::Renamed { need, .. } => !kept.contains(need),
            Fact::Part(part) => !part.needs.iter().any(|need| kept.contains(need)),
            _ => kept.is_empty(),
        });
        match kept.first() {
            // A note that has lost its need, and has an old name of the item, would be an orphan.
            Some(&need) => self.reattach_notes(&selection.key, need, &selection.name, |note| {
                !kept.contains(&note.need) && note.item.key() != selection.key
            }),
            None => {
                self.index.items.remove(&selection.key);
            }
        }
    }

    /// The balance of the selected needs, as if the item had no others.
    fn balance_of(&self, selection: &Selection) -> Balance {
        Balance::of(self.facts(&selection.key).filter(|fact| match fact {
            Fact::Need(need) => selection.needs.contains(&need.id),
            _ => true,
        }))
    }
}
