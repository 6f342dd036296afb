//! Edits of needs and purchases.

use std::collections::BTreeSet;

use super::Editor;
use super::target::Pick;
use crate::amount::Amount;
use crate::entry::{self, Entry};
use crate::ids::Stamp;
use crate::list::fact::{Fact, Group, Need, Part};
use crate::list::tally::Tally;
use crate::name::{ItemKey, ItemName};
use crate::{Action, Change, Error, NeedId, Result, Seen, Target};

impl Editor<'_> {
    pub(super) fn add(&mut self, entries: &[Entry]) {
        let mut open = BTreeSet::new();
        for Entry { name, amount } in entries {
            let name = self.spelling(name);
            let stale = open.insert(name.key()).then(|| self.checked(&name.key())).flatten();
            self.need(&name, amount.clone(), None);
            if let Some(stale) = stale {
                self.drop_needs(&stale);
            }
            self.record(Change::new(Action::Added, &name).amounts(amount.clone()));
        }
    }

    pub(super) fn need(
        &mut self,
        name: &ItemName,
        amount: Option<Amount>,
        group: Option<Group>,
    ) -> NeedId {
        let id = NeedId::random(self.random);
        self.insert_in(name, Fact::Need(Need { id, name: name.clone(), amount, group }));
        id
    }

    /// The whole item, if it is checked.
    pub(super) fn checked(&self, key: &ItemKey) -> Option<Pick> {
        self.whole(key).filter(|_| self.tally(key).is_checked())
    }

    pub(super) fn check(&mut self, target: &Target) -> Result<()> {
        if let Target::Named(text) = target
            && !self.index.rows.contains_key(&ItemKey::new(text))
            && let Entry { name, amount: Some(amount) } =
                entry::parse(text).map_err(Error::input)?
        {
            return match (self.named(name.as_str()), self.named(text)) {
                (Ok(pick), _) => self.buy(&pick, &amount),
                (_, Ok(pick)) => self.check(&pick.name.as_str().into()),
                (Err(error), _) => Err(error),
            };
        }
        self.picks(target)?.iter().for_each(|pick| self.tick(pick));
        Ok(())
    }

    fn tick(&mut self, pick: &Pick) {
        let (tally, stamp) = (self.tally_of(pick), Stamp::random(self.random));
        for (&need, _) in tally.needs.iter().filter(|(_, standing)| !standing.met) {
            self.insert_in(&pick.name, Fact::Bought { need, stamp });
        }
        self.record(Change::new(Action::Checked, &pick.name).amounts(tally.amounts().clone()));
    }

    pub(super) fn buy(&mut self, pick: &Pick, amount: &Amount) -> Result<()> {
        let tally = self.tally_of(pick);
        if tally.left.is_empty() {
            self.tick(pick);
            return Ok(());
        }
        if tally.left.get(amount.unit()).is_none() {
            let (name, left) = (&pick.name, &tally.left);
            return Err(Error::Input(format!(
                "cannot take {amount} from {left} {name}; use the same unit, or check all of it"
            )));
        }
        let fits = |wanted: &Amount| wanted.unit().adds_to(amount.unit());
        let open = tally.needs.iter().filter(|(_, s)| !s.met && s.amount.as_ref().is_none_or(fits));
        let needs = open.map(|(&need, _)| need).collect();
        let part = Part { stamp: Stamp::random(self.random), amount: amount.clone(), needs };
        self.insert_in(&pick.name, Fact::Part(part));
        let done = self.tally(&pick.key).is_checked();
        let action = if done { Action::Checked } else { Action::Bought };
        self.record(Change::new(action, &pick.name).amounts([amount.clone()]));
        Ok(())
    }

    pub(super) fn uncheck(&mut self, pick: &Pick) {
        self.delete_in(&pick.key, |fact| match fact {
            Fact::Bought { need, .. } => pick.needs.contains(need),
            Fact::Part(part) => part.needs.iter().any(|need| pick.needs.contains(need)),
            _ => false,
        });
        let left = self.tally_of(pick).left;
        self.record(Change::new(Action::Unchecked, &pick.name).amounts(left));
    }

    pub(super) fn remove(&mut self, pick: &Pick) {
        self.take_away(pick, Action::Removed);
    }

    pub(super) fn clear(&mut self, seen: Option<&[Seen]>) {
        let picks = match seen {
            Some(seen) => self.seen(seen),
            None => self.index.rows.keys().filter_map(|key| self.whole(key)).collect(),
        };
        for mut pick in picks {
            let tally = self.tally(&pick.key);
            pick.needs.retain(|need| tally.needs.get(need).is_some_and(|need| need.met));
            if !pick.needs.is_empty() {
                self.take_away(&pick, Action::Cleared);
            }
        }
    }

    fn take_away(&mut self, pick: &Pick, action: Action) {
        let amounts = self.tally_of(pick).amounts().clone();
        self.drop_needs(pick);
        self.record(Change::new(action, &pick.name).amounts(amounts));
    }

    pub(super) fn set(&mut self, target: &Target, amount: &Option<Amount>) -> Result<()> {
        let picks = self.picks(target)?;
        // A late set stands even if what it replaces is gone, as one from another device does.
        let name = match (picks.first(), target) {
            (Some(pick), _) => pick.name.clone(),
            (None, Target::Named(name) | Target::Seen(Seen { name, .. })) => {
                self.spelling(&ItemName::new(name).map_err(Error::input)?)
            }
        };
        self.need(&name, amount.clone(), Some(self.group_for_set(&name.key())));
        picks.iter().for_each(|pick| self.drop_needs(pick));
        self.record(Change::new(Action::Set, &name).amounts(amount.clone()));
        Ok(())
    }

    /// The same on devices that set an item concurrently, and not that of a set which was renamed
    /// away: were the two items renamed into one, their amounts must add up.
    fn group_for_set(&self, key: &ItemKey) -> Group {
        let others = self.index.rows.keys().filter(|other| *other != key);
        let taken: BTreeSet<_> = others
            .flat_map(|other| self.facts(other))
            .filter_map(|fact| if let Fact::Need(need) = fact { need.group } else { None })
            .collect();
        let group = |round| Group::for_set(key, round);
        (0..).map(group).find(|group| !taken.contains(group)).unwrap_or(group(0))
    }

    pub(super) fn rename(&mut self, target: &Target, name: &ItemName) -> Result<()> {
        for pick in self.picks(target)? {
            if pick.name != *name {
                self.move_needs(&pick, name);
                self.carry_aisle(&pick.key, name);
            }
            self.record(Change::new(Action::Renamed, name).detail(&pick.name));
        }
        Ok(())
    }

    fn move_needs(&mut self, pick: &Pick, name: &ItemName) {
        let is_whole = self.whole(&pick.key).is_some_and(|all| all.needs == pick.needs);
        self.delete_in(&pick.key, |fact| match fact {
            Fact::Renamed { need, .. } => pick.needs.contains(need),
            _ => false,
        });
        let stamp = Stamp::random(self.random);
        for &need in &pick.needs {
            self.insert(Fact::Renamed { need, name: name.clone(), stamp });
        }
        if is_whole && let Some(&need) = pick.needs.first() {
            self.rewrite_notes(&pick.key, need, name, |_| true);
        }
        self.index = crate::list::index::Index::of(self.list);
    }

    /// Removes needs with all that is said of them, and the item if they were its last.
    pub(super) fn drop_needs(&mut self, pick: &Pick) {
        let Some(all) = self.whole(&pick.key) else { return };
        let kept = &all.needs - &pick.needs;
        self.delete_in(&pick.key, |fact| match fact {
            Fact::Need(need) => !kept.contains(&need.id),
            Fact::Bought { need, .. } | Fact::Renamed { need, .. } => !kept.contains(need),
            Fact::Part(part) => !part.needs.iter().any(|need| kept.contains(need)),
            _ => kept.is_empty(),
        });
        match kept.first() {
            Some(&need) => self.rewrite_notes(&pick.key, need, &pick.name, |note| {
                !kept.contains(&note.need) && note.item.key() != pick.key
            }),
            None => drop(self.index.rows.remove(&pick.key)),
        }
    }

    /// As if the item had no other needs.
    fn tally_of(&self, pick: &Pick) -> Tally {
        Tally::of(self.facts(&pick.key).filter(|fact| match fact {
            Fact::Need(need) => pick.needs.contains(&need.id),
            _ => true,
        }))
    }
}
