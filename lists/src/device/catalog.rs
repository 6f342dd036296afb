//! Which lists a device has, what they are called, and which one is current.

use cesto_protocol::Address;
use serde::{Deserialize, Serialize};

use crate::name::{Found, ItemKey, ItemName, excerpt, find};
use crate::store::Transaction;
use crate::{DetailedError, DetailedResult, Error, ListId, Result};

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

/// The ids and names of a device's lists.
#[derive(Default, Serialize, Deserialize)]
pub struct Catalog {
    /// The current one is last.
    lists: Vec<(ListId, ItemName)>,
    /// The routers for lists that have none of their own.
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

    pub fn resolve(&self, list: &ListRef) -> DetailedResult<ListId> {
        let none = "this device has no list yet; add an item, or make or join a list";
        match list {
            ListRef::Id(id) => Ok(*id),
            ListRef::Current => Ok(self.lists.last().ok_or_else(|| Error::input(none))?.0),
            ListRef::Named(name) => Ok(self.named(name).ok_or_else(|| self.unknown(name))?.0),
        }
    }

    fn unknown(&self, name: &str) -> DetailedError {
        let cause = format!("there is no list \"{}\"", excerpt(name));
        match find(name, self.lists.iter().map(|(_, name)| name)) {
            Found::One(near) | Found::Missing { suggestion: Some(near) } => {
                Error::Input(format!("{cause}; did you mean \"{near}\"?")).into()
            }
            _ => DetailedError::UnknownList { cause },
        }
    }

    pub fn name_of(&self, id: ListId) -> Result<&ItemName> {
        let gone = "that list is no longer on this device; choose another";
        let list = self.lists.iter().find(|(listed, _)| *listed == id);
        list.map(|(_, name)| name).ok_or_else(|| Error::input(gone))
    }

    pub fn named(&self, name: &str) -> Option<&(ListId, ItemName)> {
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

    /// Makes a list the current one.
    pub fn choose(&mut self, id: ListId) {
        self.lists.sort_by_key(|list| list.0 == id);
    }

    /// Makes `successor` the current list, if `id` is.
    pub fn hand_over(&mut self, id: ListId, successor: ListId) {
        if self.lists.last().is_some_and(|list| list.0 == id) {
            self.choose(successor);
        }
    }

    pub fn remove(&mut self, id: ListId) {
        self.lists.retain(|list| list.0 != id);
    }
}
