//! Names to offer while a shopper types. They stay on the device.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Device;
use super::catalog::ListRef;
use super::record::{Record, Shelf};
use crate::name::{ItemKey, ItemName};
use crate::store::Transaction;
use crate::{Action, Change, ListView, Result};

/// Names that are remembered for each list. The one that was bought longest ago goes first.
const REMEMBERED: usize = 500;

/// How often each name was bought, the latest last.
type History = Vec<(ItemName, u32)>;

pub fn learn(store: &mut Transaction, record: &Record, changes: &[Change]) -> Result<()> {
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
    let key = record.key(Shelf::Suggestions);
    let mut history: History = store.get(&key)?.unwrap_or_default();
    let again = history.extract_if(.., |(name, _)| bought.contains_key(&name.key()));
    let counts: BTreeMap<_, _> = again.map(|(name, count)| (name.key(), count)).collect();
    history.extend(bought.into_iter().map(|(key, (name, action))| {
        let count = counts.get(&key).copied().unwrap_or(0);
        (name.clone(), count.saturating_add((action == Action::Checked).into()).max(1))
    }));
    history.drain(..history.len().saturating_sub(REMEMBERED));
    store.put(&key, &history)
}

impl Device {
    /// What was bought before and is not open now, the most often bought first. Only names with a
    /// word that starts with `typed` are given; accents and letter case do not matter.
    pub fn suggestions(&self, list: impl Into<ListRef>, typed: &str) -> Result<Vec<ItemName>> {
        self.store.transact(|store| {
            let record = Record::load(store, &list.into())?;
            offer(store, &record, &self.show(&record), typed)
        })
    }
}

pub fn offer(
    store: &Transaction,
    record: &Record,
    view: &ListView,
    typed: &str,
) -> Result<Vec<ItemName>> {
    let history: History = store.get(&record.key(Shelf::Suggestions))?.unwrap_or_default();
    let open = view.items.iter().filter(|item| !item.checked);
    let open: std::collections::BTreeSet<_> = open.map(|item| item.name.key()).collect();
    let word = format!(" {}", ItemKey::new(typed).unaccented());
    let fits =
        |key: ItemKey| !open.contains(&key) && format!(" {}", key.unaccented()).contains(&word);
    let mut names: History = history.into_iter().rev().filter(|n| fits(n.0.key())).collect();
    names.sort_by_key(|(_, count)| Reverse(*count));
    Ok(names.into_iter().map(|(name, _)| name).collect())
}
