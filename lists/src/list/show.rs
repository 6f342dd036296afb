//! From facts to rows, in the order in which a shopper walks.

use std::collections::BTreeMap;

use cesto_protocol::Clock;
use cesto_protocol::dot_map::has_seen;

use super::balance::Balance;
use super::fact::List;
use super::index::{Index, ItemFacts};
use super::thread;
use crate::aisle::{DEFAULT_ORDER, default_aisle};
use crate::name::{ItemKey, ItemName, clean};
use crate::{Item, Note};

/// The part of a [`ListView`](crate::ListView) that comes from the facts alone.
pub struct Shown {
    pub items: Vec<Item>,
    pub aisles: Vec<String>,
    pub chosen_aisles: usize,
}

/// What a shopper sees of `list`. An item is pending if it has a fact that `sent` has not seen.
pub fn show(list: &List, sent: &Clock) -> Shown {
    let index = Index::of(list);
    let mut walk = WalkingOrder::default();
    index.order(list).iter().for_each(|aisle| walk.add(aisle.as_str()));
    let chosen_aisles = walk.aisles.len();
    DEFAULT_ORDER.iter().for_each(|aisle| walk.add(aisle));
    let mut in_use: Vec<_> = index.items.keys().filter_map(|key| index.aisle(list, key)).collect();
    in_use.sort_by_cached_key(|aisle| aisle.key().unaccented());
    in_use.iter().for_each(|aisle| walk.add(aisle.as_str()));

    let mut items = Vec::new();
    for (key, row) in &index.items {
        let chosen = index.aisle(list, key).map(ItemName::as_str);
        let place = chosen.or_else(|| default_aisle(key.as_str())).and_then(|a| walk.place(a));
        let mut dots = row.dots.iter().chain(index.aisles.get(key).into_iter().flatten());
        let balance = Balance::of(row.facts(list));
        let item = Item {
            name: row.name.clone(),
            amounts: balance.amounts().clone(),
            checked: balance.is_checked(),
            bought: balance.bought,
            aisle: place.map(|place| walk.aisles[place].clone()),
            aisle_is_chosen: chosen.is_some(),
            notes: notes(list, row),
            needs: balance.needs.into_keys().collect(),
            pending: dots.any(|dot| !has_seen(sent, dot)),
        };
        // Open items first, then by aisle, with those in no aisle last, then by name.
        let rank = (item.checked, place.unwrap_or(usize::MAX), key.unaccented());
        items.push((rank, item));
    }
    items.sort_by(|(rank, _), (other, _)| rank.cmp(other));
    let items = items.into_iter().map(|(_, item)| item).collect();
    Shown { items, aisles: walk.aisles, chosen_aisles }
}

/// Aisles in order, each in the spelling that came first.
#[derive(Default)]
struct WalkingOrder {
    aisles: Vec<String>,
    places: BTreeMap<ItemKey, usize>,
}

impl WalkingOrder {
    fn add(&mut self, aisle: &str) {
        self.places.entry(ItemKey::new(aisle)).or_insert_with(|| {
            self.aisles.push(aisle.into());
            self.aisles.len() - 1
        });
    }

    fn place(&self, aisle: &str) -> Option<usize> {
        self.places.get(&ItemKey::new(aisle)).copied()
    }
}

fn notes(list: &List, row: &ItemFacts) -> Vec<Note> {
    let notes = thread::in_order(row.notes(list));
    let ids = thread::short_ids(&notes);
    let shown = notes.iter().map(|note| Note {
        id: ids[&note.id].clone(),
        text: clean(&note.text),
        reply_to: note.reply_to.and_then(|parent| ids.get(&parent).cloned()),
    });
    shown.collect()
}
