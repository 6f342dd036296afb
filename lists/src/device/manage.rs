//! Making, reading, choosing and dropping whole lists.

use cesto_protocol::Address;
use serde::Serialize;

use super::Device;
use super::catalog::{Catalog, ListRef};
use super::stored_list::StoredList;
use crate::environment::Environment;
use crate::keys::Keys;
use crate::label::label;
use crate::link::{Capability, ROUTERS};
use crate::list::Fact;
use crate::name::ItemKey;
use crate::store::{Store, Transaction};
use crate::{DetailedResult, Error, ListId, ListView, Result, seal};

/// All of a device's lists.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Lists {
    /// In order of name.
    pub lists: Vec<ListView>,
    /// `None` only if there is no list.
    pub current: Option<ListId>,
}

impl<S: Store, E: Environment> Device<S, E> {
    /// Makes an empty list, which becomes the current one.
    pub fn create(&self, name: &str) -> DetailedResult<ListView> {
        self.store.transact(|store| Ok(self.show(&self.create_in(store, name)?)))
    }

    pub(super) fn create_in(&self, store: &mut Transaction, name: &str) -> Result<StoredList> {
        let name = label("a list", name)?;
        if let Some((_, taken)) = Catalog::load(store)?.named(name.as_str()) {
            let advice = "use that one, or choose another name";
            return Err(Error::Input(format!("there is a list \"{taken}\" already; {advice}")));
        }
        let random = &self.environment;
        let capability =
            Capability { keys: Keys::generate(random), permit: None, routers: Vec::new() };
        let mut stored = StoredList::enter(store, &name, capability, random)?;
        stored.replica.add_facts([Fact::Title(name)], random);
        stored.fetched = true;
        stored.adopt_routers(store, &self.routers)?;
        stored.save(store)?;
        Ok(stored)
    }

    /// A list as it is now.
    pub fn view(&self, list: impl Into<ListRef>) -> DetailedResult<ListView> {
        Ok(self.show(&self.read(&list.into())?))
    }

    /// The length of a list once it is sealed.
    pub fn sealed_size(&self, list: impl Into<ListRef>) -> DetailedResult<usize> {
        Ok(seal::sealed_len(self.read(&list.into())?.replica.list()))
    }

    /// Every list.
    pub fn lists(&self) -> DetailedResult<Lists> {
        self.store.transact(|store| {
            let stored = StoredList::load_all(store, &self.environment)?;
            let mut lists: Vec<_> = stored.iter().map(|stored| self.show(stored)).collect();
            let current = lists.last().map(|list| list.id);
            lists.sort_by_cached_key(|list| ItemKey::new(&list.name).unaccented());
            Ok(Lists { lists, current })
        })
    }

    /// Makes a list the current one.
    pub fn choose(&self, list: impl Into<ListRef>) -> DetailedResult<ListView> {
        self.store.transact(|store| {
            let stored = self.find(store, &list.into())?;
            Catalog::update(store, |catalog| catalog.choose(stored.id()))?;
            Ok(self.show(&stored))
        })
    }

    /// Gives a list other routers of its own, as after its cluster has moved.
    pub fn set_routers(
        &self,
        list: impl Into<ListRef>,
        routers: &[Address],
    ) -> DetailedResult<ListView> {
        if routers.len() > ROUTERS {
            return Err(Error::Input(format!("a list may have at most {ROUTERS} routers")).into());
        }
        self.store.transact(|store| {
            let mut stored = self.find(store, &list.into())?;
            stored.capability.routers = routers.into();
            stored.save(store)?;
            Ok(self.show(&stored))
        })
    }

    /// Removes a list from this device alone, with any pending edits. Returns it as it was.
    pub fn drop_list(&self, list: impl Into<ListRef>) -> DetailedResult<ListView> {
        self.store.transact(|store| {
            let stored = self.find(store, &list.into())?;
            stored.erase(store)?;
            Ok(self.show(&stored))
        })
    }
}
