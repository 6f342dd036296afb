//! Finds the needs that an edit is about.

use std::collections::BTreeSet;

use super::state::Editor;
use crate::list::fact::Fact;
use crate::list::parsed::{ParsedTarget, SeenItem};
use crate::name::{Found, ItemKey, ItemName, excerpt, find};
use crate::{Error, NeedId, Result};

/// The most names that a message lists.
const LISTED: usize = 10;

/// Some or all of one item's needs: what an edit works on.
pub struct Selection {
    pub key: ItemKey,
    pub name: ItemName,
    pub needs: BTreeSet<NeedId>,
}

impl Editor<'_> {
    /// A name selects one item. An item that was seen may be gone by now, or some of its needs may
    /// have been renamed, so it can give any number of selections.
    pub(super) fn select(&self, target: &ParsedTarget) -> Result<Vec<Selection>> {
        match target {
            ParsedTarget::Named(name) => Ok(vec![self.select_named(name)?]),
            ParsedTarget::Seen(seen) => Ok(self.select_seen([seen])),
        }
    }

    /// Finds all targets before any is edited, so that editing one cannot change what another
    /// means. An item that several targets mean is selected once.
    pub(super) fn select_all(&self, targets: &[ParsedTarget]) -> Result<Vec<Selection>> {
        let mut selections = Vec::new();
        let mut seen = Vec::new();
        for target in targets {
            match target {
                ParsedTarget::Named(name) => selections.push(self.select_named(name)?),
                ParsedTarget::Seen(item) => seen.push(item),
            }
        }
        selections.extend(self.select_seen(seen));
        let mut distinct = BTreeSet::new();
        selections.retain(|selection| distinct.insert(selection.key.clone()));
        Ok(selections)
    }

    /// All the needs of an item, if it is checked.
    pub(super) fn select_if_checked(&self, key: &ItemKey) -> Option<Selection> {
        self.select_whole(key).filter(|_| self.balance(key).is_checked())
    }

    /// All the needs of the item with this key.
    pub(super) fn select_whole(&self, key: &ItemKey) -> Option<Selection> {
        let name = self.index.items.get(key)?.name.clone();
        let needs = self.facts(key).filter_map(Fact::as_need).map(|need| need.id);
        Some(Selection { key: key.clone(), name, needs: needs.collect() })
    }

    /// All the needs of the item that `query` names, by the rules of [`find`].
    pub(super) fn select_named(&self, query: &str) -> Result<Selection> {
        if let Some(exact) = self.select_whole(&ItemKey::new(query)) {
            return Ok(exact);
        }
        let shown = excerpt(query);
        let found = find(query, self.index.items.values().map(|item| &item.name));
        let advice = match found {
            Found::One(name) => return self.select_named(name.as_str()),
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

    /// Those of the seen needs that are still on the list, by the item that they are in now.
    pub(super) fn select_seen<'s>(
        &self,
        items: impl IntoIterator<Item = &'s SeenItem<'s>>,
    ) -> Vec<Selection> {
        let mut needs = BTreeSet::new();
        for seen in items {
            needs.extend(seen.needs);
            for made in seen.operations.iter().filter_map(|operation| self.made.get(operation)) {
                needs.extend(self.made_for(seen, made));
            }
        }
        if needs.is_empty() {
            return Vec::new();
        }
        let selections = self.index.items.keys().filter_map(|key| self.select_whole(key)).map(
            |mut selection| {
                selection.needs.retain(|need| needs.contains(need));
                selection
            },
        );
        selections.filter(|selection| !selection.needs.is_empty()).collect()
    }

    /// Of the needs that one operation made, those of the item that was seen. One add can make
    /// the needs of several items.
    fn made_for(&self, seen: &SeenItem, made: &[NeedId]) -> Vec<NeedId> {
        if let [only] = made {
            return vec![*only];
        }
        let is_seen_item = |key: ItemKey| key == seen.key || Some(key) == seen.entry_key;
        let made: BTreeSet<_> = made.iter().collect();
        let needs = self.list.values().filter_map(|fact| match fact {
            Fact::Need(need) => Some((need.id, &need.name)),
            Fact::Renamed { need, name, .. } => Some((*need, name)),
            _ => None,
        });
        let same = needs.filter(|(id, name)| made.contains(id) && is_seen_item(name.key()));
        same.map(|(id, _)| id).collect()
    }
}
