//! What a sync brought, told by comparing a list before and after.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::show::Shown;
use crate::amount::Amounts;
use crate::{Action, Change, Item};

/// The changes that lead from `before` to `after`.
pub fn news(before: &Shown, after: &Shown) -> Vec<Change> {
    // Old items leave `unmatched` as they are recognised: first by name, then, if they were
    // renamed, by a need. Those that remain are gone from the list.
    let mut unmatched: BTreeMap<_, _> =
        before.items.iter().map(|item| (item.name.key(), item)).collect();
    let same_name: Vec<_> =
        after.items.iter().map(|item| unmatched.remove(&item.name.key())).collect();
    let old_key_of_need: HashMap<_, _> = unmatched
        .iter()
        .flat_map(|(key, item)| item.needs.iter().map(|need| (need, key.clone())))
        .collect();
    let mut changes = Vec::new();
    for (item, same_name) in after.items.iter().zip(same_name) {
        let old_keys = item.needs.iter().filter_map(|need| old_key_of_need.get(need));
        let renamed: Vec<_> = old_keys.filter_map(|key| unmatched.remove(key)).collect();
        for old in &renamed {
            changes.push(Change::new(Action::Renamed, &item.name).detail(&old.name));
        }
        changes.extend(compare(same_name.or(renamed.first().copied()), item));
    }
    for item in unmatched.into_values() {
        let action = if item.checked { Action::Cleared } else { Action::Removed };
        changes.push(Change::new(action, &item.name).amounts(item.amounts.clone()));
    }
    let order = &after.aisles[..after.chosen_aisles];
    if order != &before.aisles[..before.chosen_aisles] {
        changes.push(Change::of_list(Action::OrderedAisles).detail(order.join(", ")));
    }
    changes
}

/// What happened to one item: to its amount, then its aisle, then its notes.
fn compare(old: Option<&Item>, new: &Item) -> Vec<Change> {
    let change = |action| Change::new(action, &new.name);
    let mut changes = Vec::new();
    let whole = |action| change(action).amounts(new.amounts.clone());
    changes.extend(match old {
        _ if new.checked => old.is_none_or(|old| !old.checked).then(|| whole(Action::Checked)),
        None => Some(whole(Action::Added)),
        Some(old) if old.checked && old.needs == new.needs => Some(whole(Action::Unchecked)),
        Some(old) if old.checked => Some(whole(Action::Added)),
        Some(old) if old.amounts == new.amounts => None,
        Some(old) => Some(purchase_or_addition(old, new).unwrap_or_else(|| whole(Action::Set))),
    });
    if old.is_some_and(|old| new.aisle_is_chosen && old.aisle != new.aisle) {
        changes.push(Change { detail: new.aisle.clone(), ..change(Action::Aisle) });
    }
    let known: HashSet<_> = old.iter().flat_map(|old| &old.notes).map(|note| &note.id).collect();
    let notes = new.notes.iter().filter(|note| !known.contains(&note.id));
    changes.extend(notes.map(|note| change(Action::Noted).detail(&note.text)));
    changes
}

/// The purchase or the addition that alone explains an open item's new amount, if one does.
fn purchase_or_addition(old: &Item, new: &Item) -> Option<Change> {
    let needs: HashSet<_> = new.needs.iter().collect();
    let (action, more) = if old.needs == new.needs {
        (Action::Bought, growth(&old.bought, &new.bought))
    } else if old.bought == new.bought && old.needs.iter().all(|need| needs.contains(need)) {
        (Action::Added, growth(&old.amounts, &new.amounts))
    } else {
        return None;
    };
    (!more.is_empty()).then(|| Change::new(action, &new.name).amounts(more))
}

/// How much more `new` is than `old`.
fn growth(old: &Amounts, new: &Amounts) -> Amounts {
    let mut more = new.clone();
    old.iter().for_each(|amount| more.subtract(amount));
    more
}
