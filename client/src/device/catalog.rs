//! Which lists a device has, what they are called, and which one is current.

use cesto_common::Address;
use serde::{Deserialize, Serialize};

use super::Device;
use super::record::Record;
use crate::keys::Keys;
use crate::link::{ROUTERS, Ticket};
use crate::list::{Fact, label};
use crate::name::{Found, ItemKey, ItemName, excerpt, find};
use crate::random::SystemRandom;
use crate::store::Transaction;
use crate::{Error, ListId, ListView, Result};

const KEY: &[u8] = b"catalog";

/// Which of a device's lists.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum ListRef {
    /// The one last made, joined or chosen.
    #[default]
    Current,
    /// The one with this name, in any letter case.
    Named(String),
    /// The one with this id.
    Id(ListId),
}

impl From<ListId> for ListRef {
    fn from(id: ListId) -> Self {
        Self::Id(id)
    }
}

impl From<&str> for ListRef {
    fn from(name: &str) -> Self {
        Self::Named(name.into())
    }
}

impl From<&Self> for ListRef {
    fn from(list: &Self) -> Self {
        list.clone()
    }
}

/// All of a device's lists.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Lists {
    /// In order of name.
    pub lists: Vec<ListView>,
    /// `None` only if there is no list.
    pub current: Option<ListId>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Catalog {
    /// The current one is last.
    lists: Vec<(ListId, ItemName)>,
    /// For lists that have none of their own.
    pub routers: Vec<Address>,
}

impl Catalog {
    pub fn load(store: &Transaction) -> Result<Self> {
        Ok(store.get(KEY)?.unwrap_or_default())
    }

    pub fn update<T>(store: &mut Transaction, change: impl FnOnce(&mut Self) -> T) -> Result<T> {
        let mut catalog = Self::load(store)?;
        let outcome = change(&mut catalog);
        store.put(KEY, &catalog)?;
        Ok(outcome)
    }

    pub fn ids(&self) -> Vec<ListId> {
        self.lists.iter().map(|(id, _)| *id).collect()
    }

    pub fn resolve(&self, list: &ListRef) -> Result<&(ListId, ItemName)> {
        let none = "this device has no list yet; add an item, or make or join a list";
        let gone = "that list is no longer on this device; choose another";
        match list {
            ListRef::Current => self.lists.last().ok_or_else(|| Error::input(none)),
            ListRef::Id(id) => self.lists.iter().find(|l| l.0 == *id).ok_or(Error::input(gone)),
            ListRef::Named(name) => self.named(name).ok_or_else(|| {
                let advice = match find(name, self.lists.iter().map(|(_, name)| name)) {
                    Found::One(near) | Found::Missing { suggestion: Some(near) } => {
                        format!("did you mean \"{near}\"?")
                    }
                    _ => "see `cesto lists`, or make it with `cesto new`".into(),
                };
                Error::Input(format!("there is no list \"{}\"; {advice}", excerpt(name)))
            }),
        }
    }

    fn named(&self, name: &str) -> Option<&(ListId, ItemName)> {
        let key = ItemKey::new(name);
        self.lists.iter().find(|(_, name)| name.key() == key)
    }

    /// Enters or renames a list, with a number after `wanted` if another list has that name.
    pub fn name(&mut self, id: ListId, wanted: &ItemName) -> ItemName {
        let stem: String = wanted.as_str().chars().take(crate::limits::LABEL_CHARS).collect();
        let numbered = (2..).filter_map(|n| ItemName::new(&format!("{stem}-{n}")).ok());
        let mut names = [wanted.clone()].into_iter().chain(numbered);
        let free = names.find(|name| self.named(name.as_str()).is_none_or(|list| list.0 == id));
        let name = free.unwrap_or_else(|| wanted.clone());
        match self.lists.iter_mut().find(|list| list.0 == id) {
            Some(list) => list.1 = name.clone(),
            None => self.lists.push((id, name.clone())),
        }
        name
    }

    pub fn choose(&mut self, id: ListId) {
        self.lists.sort_by_key(|list| list.0 == id);
    }

    /// `heir` takes the place of `id`, and is current if that was.
    pub fn hand_over(&mut self, id: ListId, heir: ListId) {
        if self.lists.last().is_some_and(|list| list.0 == id) {
            self.choose(heir);
        }
    }

    pub fn remove(&mut self, id: ListId) {
        self.lists.retain(|list| list.0 != id);
    }
}

impl Device {
    /// Makes an empty list, which becomes the current one.
    pub fn create(&self, name: &str) -> Result<ListView> {
        self.store.transact(|store| Ok(self.show(&self.create_in(store, name)?)))
    }

    pub(super) fn create_in(&self, store: &mut Transaction, name: &str) -> Result<Record> {
        let name = label("a list", name)?;
        if let Some((_, taken)) = Catalog::load(store)?.named(name.as_str()) {
            let advice = "use that one, or choose another name";
            return Err(Error::Input(format!("there is a list \"{taken}\" already; {advice}")));
        }
        let ticket =
            Ticket { keys: Keys::generate(&SystemRandom), permit: None, routers: Vec::new() };
        let mut record = Record::enter(store, &name, ticket)?;
        record.replica.state([Fact::Title(name)], &SystemRandom);
        record.fetched = true;
        record.adopt_routers(store, &self.routers)?;
        record.save(store)?;
        Ok(record)
    }

    /// Every list.
    pub fn lists(&self) -> Result<Lists> {
        self.store.transact(|store| {
            let mut lists: Vec<_> = Record::load_all(store)?.iter().map(|r| self.show(r)).collect();
            let current = lists.last().map(|list| list.id);
            lists.sort_by_cached_key(|list| ItemKey::new(&list.name).unaccented());
            Ok(Lists { lists, current })
        })
    }

    /// Makes a list the current one.
    pub fn choose(&self, list: impl Into<ListRef>) -> Result<ListView> {
        self.store.transact(|store| {
            let record = Record::load(store, &list.into())?;
            Catalog::update(store, |catalog| catalog.choose(record.place.id))?;
            Ok(self.show(&record))
        })
    }

    /// Gives a list other routers of its own, as after its cluster has moved.
    pub fn set_routers(&self, list: impl Into<ListRef>, routers: &[Address]) -> Result<ListView> {
        if routers.len() > ROUTERS {
            return Err(Error::Input(format!("a list may have at most {ROUTERS} routers")));
        }
        self.store.transact(|store| {
            let mut record = Record::load(store, &list.into())?;
            record.ticket.routers = routers.into();
            record.save(store)?;
            Ok(self.show(&record))
        })
    }

    /// Removes a list from this device alone, with any edits that are pending. Returns it as it was.
    pub fn drop_list(&self, list: impl Into<ListRef>) -> Result<ListView> {
        self.store.transact(|store| {
            let record = Record::load(store, &list.into())?;
            record.erase(store)?;
            Ok(self.show(&record))
        })
    }
}
