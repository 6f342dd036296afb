//! Finds the needs that an edit is about.

use std::collections::BTreeSet;

use super::Editor;
use crate::list::fact::Fact;
use crate::name::{Found, ItemKey, ItemName, excerpt, find};
use crate::{Error, NeedId, Result, Seen, Target, entry};

/// Names in a message.
const LISTED: usize = 10;

/// Some or all of one item's needs.
pub struct Pick {
    pub key: ItemKey,
    pub name: ItemName,
    pub needs: BTreeSet<NeedId>,
}

impl Editor<'_> {
    /// What was seen may be gone by now, or renamed in part, so there can be any number of picks.
    pub(super) fn picks(&self, target: &Target) -> Result<Vec<Pick>> {
        match target {
            Target::Named(name) => Ok(vec![self.named(name)?]),
            Target::Seen(seen) => Ok(self.seen([seen])),
        }
    }

    pub(super) fn each(
        &mut self,
        target: &Target,
        mut work: impl FnMut(&mut Self, &Pick) -> Result<()>,
    ) -> Result<()> {
        self.picks(target)?.iter().try_for_each(|pick| work(self, pick))
    }

    /// Finds every target first, so that working on one does not change what another means.
    pub(super) fn all(&mut self, targets: &[Target], work: fn(&mut Self, &Pick)) -> Result<()> {
        let (mut picks, mut seen, mut keys) = (Vec::new(), Vec::new(), BTreeSet::new());
        for target in targets {
            match target {
                Target::Named(name) => picks.push(self.named(name)?),
                Target::Seen(item) => seen.push(item),
            }
        }
        picks.extend(self.seen(seen));
        picks.retain(|pick| keys.insert(pick.key.clone()));
        picks.iter().for_each(|pick| work(self, pick));
        Ok(())
    }

    pub(super) fn whole(&self, key: &ItemKey) -> Option<Pick> {
        let name = self.index.rows.get(key)?.name.clone();
        let needs = self.facts(key).filter_map(|fact| match fact {
            Fact::Need(need) => Some(need.id),
            _ => None,
        });
        Some(Pick { key: key.clone(), name, needs: needs.collect() })
    }

    pub(super) fn named(&self, query: &str) -> Result<Pick> {
        if let Some(exact) = self.whole(&ItemKey::new(query)) {
            return Ok(exact);
        }
        let shown = excerpt(query);
        let found = find(query, self.index.rows.values().map(|row| &row.name));
        let advice = match found {
            Found::One(name) => return self.named(name.as_str()),
            Found::Several(names) => {
                let mut listed: Vec<_> = names.iter().take(LISTED).map(|n| n.as_str()).collect();
                listed.extend((names.len() > LISTED).then_some("…"));
                let listed = listed.join(", ");
                return Err(Error::Input(format!("\"{shown}\" matches {listed}; say which one")));
            }
            Found::Missing { suggestion: Some(name) } => format!("did you mean \"{name}\"?"),
            Found::Missing { suggestion: None } => "see the list for its name, or add it".into(),
        };
        Err(Error::Input(format!("\"{shown}\" is not on the list; {advice}")))
    }

    pub(super) fn seen<'s>(&self, items: impl IntoIterator<Item = &'s Seen>) -> Vec<Pick> {
        let mut needs = BTreeSet::new();
        for seen in items {
            needs.extend(&seen.needs);
            for made in seen.operations.iter().filter_map(|operation| self.made.get(operation)) {
                needs.extend(self.made_for(seen, made));
            }
        }
        if needs.is_empty() {
            return Vec::new();
        }
        let picks = self.index.rows.keys().filter_map(|key| self.whole(key)).map(|mut pick| {
            pick.needs.retain(|need| needs.contains(need));
            pick
        });
        picks.filter(|pick| !pick.needs.is_empty()).collect()
    }

    /// Of the needs that one operation made, those of the item that was seen.
    fn made_for(&self, seen: &Seen, made: &[NeedId]) -> Vec<NeedId> {
        if let [only] = made {
            return vec![*only];
        }
        let typed = entry::parse(&seen.name).ok().map(|entry| entry.name.key());
        let keys = [Some(ItemKey::new(&seen.name)), typed];
        let made: BTreeSet<_> = made.iter().collect();
        let needs = self.list.values().filter_map(|fact| match fact {
            Fact::Need(need) => Some((need.id, &need.name)),
            Fact::Renamed { need, name, .. } => Some((*need, name)),
            _ => None,
        });
        let same = needs.filter(|(id, name)| made.contains(id) && keys.contains(&Some(name.key())));
        same.map(|(id, _)| id).collect()
    }
}
