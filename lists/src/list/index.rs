//! A list's facts, grouped by the item that they are about.

use std::collections::{BTreeMap, HashMap};

use cesto_protocol::Dot;

use super::fact::{Fact, Note};
use super::{List, thread};
use crate::NeedId;
use crate::name::{ItemKey, ItemName};

/// One item, which has at least one need.
pub struct Row {
    pub name: ItemName,
    /// Its needs, purchases, renames and notes.
    pub dots: Vec<Dot>,
}

#[derive(Default)]
pub struct Index {
    pub rows: BTreeMap<ItemKey, Row>,
    pub aisles: BTreeMap<ItemKey, Vec<Dot>>,
    pub orders: Vec<Dot>,
    /// Facts about needs or notes that someone removed meanwhile. They show nowhere.
    pub orphans: Vec<Dot>,
}

impl Row {
    pub fn facts<'a>(&self, list: &'a List) -> impl Iterator<Item = &'a Fact> {
        self.dots.iter().filter_map(|dot| list.get(dot))
    }

    pub fn notes<'a>(&self, list: &'a List) -> impl Iterator<Item = &'a Note> {
        self.facts(list).filter_map(|fact| if let Fact::Note(n) = fact { Some(n) } else { None })
    }
}

impl Index {
    pub fn of(list: &List) -> Self {
        let names = names_of_needs(list);
        let mut keys = HashMap::new();
        let mut index = Self::default();
        for &name in names.values() {
            let key = keys.entry(name).or_insert_with(|| name.key());
            match index.rows.get_mut(key) {
                Some(row) if row.name < *name => row.name = name.clone(),
                Some(_) => {}
                None => {
                    index.rows.insert(key.clone(), Row { name: name.clone(), dots: Vec::new() });
                }
            }
        }
        let key_of = |need: &NeedId| keys.get(names.get(need)?).cloned();
        let notes =
            list.values().filter_map(|f| if let Fact::Note(n) = f { Some(n) } else { None });
        let mut homes = HashMap::new();
        for note in thread::in_order(notes) {
            let home = match note.reply_to {
                Some(parent) => homes.get(&parent).cloned(),
                None => key_of(&note.need).or_else(|| Some(note.item.key())),
            };
            homes.extend(home.map(|home| (note.id, home)));
        }
        for (dot, fact) in list.iter() {
            let key = match fact {
                Fact::Need(need) => key_of(&need.id),
                Fact::Bought { need, .. } | Fact::Renamed { need, .. } => key_of(need),
                Fact::Part(part) => part.needs.iter().find_map(key_of),
                Fact::Note(note) => homes.get(&note.id).cloned(),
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
            let row = key.and_then(|key| index.rows.get_mut(&key));
            row.map_or(&mut index.orphans, |row| &mut row.dots).push(dot.clone());
        }
        index
    }

    /// The aisle that was chosen for an item. Of concurrent choices, the greatest.
    pub fn aisle<'a>(&self, list: &'a List, key: &ItemKey) -> Option<&'a ItemName> {
        let facts = self.aisles.get(key)?.iter().filter_map(|dot| list.get(dot));
        facts
            .filter_map(|f| if let Fact::Aisle { aisle, .. } = f { Some(aisle) } else { None })
            .max()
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
    let mut names = HashMap::new();
    for fact in list.values() {
        if let Fact::Need(need) = fact {
            names.insert(need.id, (false, &need.name));
        }
    }
    for fact in list.values() {
        if let Fact::Renamed { need, name, .. } = fact {
            names.entry(*need).and_modify(|known| *known = (*known).max((true, name)));
        }
    }
    names.into_iter().map(|(need, (_, name))| (need, name)).collect()
}
