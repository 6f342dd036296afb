//! Names to offer while a shopper types. They stay on the device.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::Device;
use super::catalog::ListRef;
use super::stored_list::{StoreKey, StoredList};
use crate::environment::Environment;
use crate::name::{ItemKey, ItemName};
use crate::store::{Store, Transaction};
use crate::{Action, Change, DetailedResult, ListView, Result};

/// Names that are remembered for each list. The one that was bought longest ago goes first.
const REMEMBERED: usize = 500;

/// How often each name was bought, the latest last.
type Purchases = Vec<(ItemName, u32)>;

/// Counts what `changes` show to have been bought.
pub fn learn(store: &mut Transaction, stored: &StoredList, changes: &[Change]) -> Result<()> {
    // An item that someone else ticked is first met when it is cleared, or comes in by a sync.
    let bought = changes.iter().filter(|change| {
        change.took_effect && matches!(change.action, Action::Checked | Action::Cleared)
    });
    let bought: BTreeMap<_, _> = bought
        .filter_map(|change| change.item.as_ref().map(|name| (name.key(), (name, change.action))))
        .collect();
    if bought.is_empty() {
        return Ok(());
    }
    let key = stored.key(StoreKey::Suggestions);
    let mut purchases: Purchases = store.get(&key)?.unwrap_or_default();
    let again = purchases.extract_if(.., |(name, _)| bought.contains_key(&name.key()));
    let counts: BTreeMap<_, _> = again.map(|(name, count)| (name.key(), count)).collect();
    purchases.extend(bought.into_iter().map(|(key, (name, action))| {
        let count = counts.get(&key).copied().unwrap_or(0);
        (name.clone(), count.saturating_add((action == Action::Checked).into()).max(1))
    }));
    purchases.drain(..purchases.len().saturating_sub(REMEMBERED));
    store.put(&key, &purchases)
}

impl<S: Store, E: Environment> Device<S, E> {
    /// What was bought before and is not open now, the most often bought first. Only names with a
    /// word that starts with `typed` are given; accents and letter case do not matter.
    pub fn suggestions(
        &self,
        list: impl Into<ListRef>,
        typed: &str,
    ) -> DetailedResult<Vec<ItemName>> {
        self.store.transact(|store| {
            let stored = self.find(store, &list.into())?;
            Ok(offer(store, &stored, &self.show(&stored), typed)?)
        })
    }

    /// Every list with all its suggestions, as of one moment. The current list is last.
    pub fn overview(&self) -> Result<Vec<(ListView, Vec<ItemName>)>> {
        self.store.transact(|store| {
            let with_suggestions = |stored: &StoredList| {
                let view = self.show(stored);
                offer(store, stored, &view, "").map(|names| (view, names))
            };
            StoredList::load_all(store, &self.environment)?.iter().map(with_suggestions).collect()
        })
    }
}

fn offer(
    store: &Transaction,
    stored: &StoredList,
    view: &ListView,
    typed: &str,
) -> Result<Vec<ItemName>> {
    let purchases: Purchases = store.get(&stored.key(StoreKey::Suggestions))?.unwrap_or_default();
    let open = view.items.iter().filter(|item| !item.checked);
    let open: BTreeSet<_> = open.map(|item| item.name.key()).collect();
    let word = format!(" {}", ItemKey::new(typed).unaccented());
    let fits =
        |key: ItemKey| !open.contains(&key) && format!(" {}", key.unaccented()).contains(&word);
    let mut names: Purchases = purchases.into_iter().rev().filter(|n| fits(n.0.key())).collect();
    names.sort_by_key(|(_, count)| Reverse(*count));
    Ok(names.into_iter().map(|(name, _)| name).collect())
}
