//! A list's facts, grouped by the item that they are about.
//!
//! No fact says that an item exists. An item is the needs whose names, after renames, have the same
//! [`ItemKey`], and every other fact finds its item through a need or a name.

use std::collections::{BTreeMap, HashMap};

use cesto_protocol::Dot;

use super::fact::{Fact, List, Note};
use super::thread;
use crate::ids::{NeedId, NoteId};
use crate::name::{ItemKey, ItemName};

/// Where in a list the facts about each thing are.
#[derive(Default)]
pub struct Index {
    pub items: BTreeMap<ItemKey, ItemFacts>,
    /// The choices of an aisle for each item, also for items that are not on the list now.
    pub aisles: BTreeMap<ItemKey, Vec<Dot>>,
    /// The choices of a walking order.
    pub orders: Vec<Dot>,
    /// Facts about needs or notes that someone removed meanwhile. They show nowhere.
    pub orphans: Vec<Dot>,
}

/// The facts of one item, which has at least one need.
pub struct ItemFacts {
    /// The greatest of the spellings that its needs have.
    pub name: ItemName,
    /// Its needs, purchases, renames and notes.
    pub dots: Vec<Dot>,
}

impl ItemFacts {
    pub fn new(name: &ItemName) -> Self {
        Self { name: name.clone(), dots: Vec::new() }
    }

    pub fn facts<'a>(&self, list: &'a List) -> impl Iterator<Item = &'a Fact> {
        self.dots.iter().filter_map(|dot| list.get(dot))
    }

    pub fn notes<'a>(&self, list: &'a List) -> impl Iterator<Item = &'a Note> {
        self.facts(list).filter_map(Fact::as_note)
    }
}

impl Index {
    pub fn of(list: &List) -> Self {
        let mut index = Self::default();
        let names = names_of_needs(list);
        // Making a key is slow, so it is done once for each spelling.
        let mut keys = HashMap::new();
        for &name in names.values() {
            let key = keys.entry(name).or_insert_with(|| name.key());
            let item = index.items.entry(key.clone()).or_insert_with(|| ItemFacts::new(name));
            if item.name < *name {
                item.name = name.clone();
            }
        }
        let item_of_need = |need: &NeedId| keys.get(names.get(need)?).cloned();
        let item_of_note = items_of_notes(list, item_of_need);
        for (dot, fact) in list.iter() {
            let key = match fact {
                Fact::Need(need) => item_of_need(&need.id),
                Fact::Bought { need, .. } | Fact::Renamed { need, .. } => item_of_need(need),
                Fact::Part(part) => part.needs.iter().find_map(item_of_need),
                Fact::Note(note) => item_of_note.get(&note.id).cloned(),
                Fact::Aisle { item, .. } => {
                    index.aisles.entry(item.key()).or_default().push(dot.clone());
                    continue;
                }
                Fact::Order { .. } => {
                    index.orders.push(dot.clone());
                    continue;
                }
                Fact::Title(_) | Fact::Rotation(_) | Fact::Mark(_) => continue,
            };
            match key.and_then(|key| index.items.get_mut(&key)) {
                Some(item) => item.dots.push(dot.clone()),
                None => index.orphans.push(dot.clone()),
            }
        }
        index
    }

    /// The aisle that was chosen for an item. Of concurrent choices, the greatest.
    pub fn aisle<'a>(&self, list: &'a List, key: &ItemKey) -> Option<&'a ItemName> {
        let aisles = self.aisles.get(key)?.iter().filter_map(|dot| match list.get(dot)? {
            Fact::Aisle { aisle, .. } => Some(aisle),
            _ => None,
        });
        aisles.max()
    }

    /// The walking order that was chosen. Of concurrent choices, the greatest.
    pub fn order<'a>(&self, list: &'a List) -> &'a [ItemName] {
        let orders = self.orders.iter().filter_map(|dot| match list.get(dot)? {
            Fact::Order { aisles, .. } => Some(&aisles[..]),
            _ => None,
        });
        orders.max().unwrap_or_default()
    }
}

/// What each need is called now. Of concurrent renames, the greatest counts.
fn names_of_needs(list: &List) -> HashMap<NeedId, &ItemName> {
    let mut renames = HashMap::new();
    for fact in list.values() {
        if let Fact::Renamed { need, name, .. } = fact {
            let greatest = renames.entry(*need).or_insert(name);
            *greatest = name.max(*greatest);
        }
    }
    let needs = list.values().filter_map(Fact::as_need);
    needs.map(|need| (need.id, renames.get(&need.id).copied().unwrap_or(&need.name))).collect()
}

/// The item that each note is on, by the rule at [`Note`].
fn items_of_notes(
    list: &List,
    item_of_need: impl Fn(&NeedId) -> Option<ItemKey>,
) -> HashMap<NoteId, ItemKey> {
    let mut items = HashMap::new();
    // In this order a note comes before its replies.
    for note in thread::in_order(list.values().filter_map(Fact::as_note)) {
        let item = match note.reply_to {
            Some(parent) => items.get(&parent).cloned(),
            None => item_of_need(&note.need).or_else(|| Some(note.item.key())),
        };
        if let Some(item) = item {
            items.insert(note.id, item);
        }
    }
    items
}
