//! One shopper's device: its lists, and how they get to other devices and back.
//!
//! A [`Device`] is made of a [`Store`] and an [`Environment`], and does no I/O of its own.
//!
//! **What it keeps.** `catalog` says which lists there are, and `stored_list` what is kept of each.
//! `history` holds the edits that can be undone, and `suggestions` what was bought before.
//!
//! **Offline.** `manage` makes, chooses and drops lists, and `edit` changes one. Each of these
//! methods is one transaction.
//!
//! **Online.** `sync` gets the cluster's copy, merges it, and puts the result back; `blind` puts
//! even when that get fails. `share` makes and joins links, and `watch` syncs whenever either side
//! changes. All reach the cluster through `remote_list`. No transaction is open while they wait,
//! so an edit may come between any two of their steps, and each step loads the list afresh.

mod blind;
mod catalog;
mod edit;
mod history;
mod manage;
mod remote_list;
mod share;
mod stored_list;
mod suggestions;
mod sync;
mod synced;
#[cfg(test)]
mod tests;
mod watch;

use std::sync::Arc;

use cesto_protocol::Address;
use cesto_protocol::machine::Time;

use self::catalog::Catalog;
pub use self::catalog::ListRef;
pub use self::manage::Lists;
use self::remote_list::RemoteList;
pub use self::share::{Access, Shared};
use self::stored_list::StoredList;
pub use self::synced::{Synced, Warning};
pub use self::watch::Update;
use crate::environment::Environment;
use crate::store::{Store, Transaction};
use crate::{DetailedResult, ListId, ListView, Result};

/// The lists in one store.
///
/// Any number of devices may use the same store at once. Methods that are not `async` use the
/// store alone. Dropping the future of any other loses nothing.
#[derive(Clone)]
pub struct Device<S, E> {
    store: S,
    environment: E,
    /// If not empty, used in place of each list's own.
    routers: Vec<Address>,
    invite: Option<Arc<str>>,
}

impl<S: Store, E: Environment> Device<S, E> {
    /// The device whose lists are in `store`.
    pub fn new(store: S, environment: E) -> Self {
        Self { store, environment, routers: Vec::new(), invite: None }
    }

    /// Syncs through `routers`, unless empty, in place of each list's own.
    #[must_use]
    pub fn with_routers(self, routers: Vec<Address>) -> Self {
        Self { routers, ..self }
    }

    /// Shows `invite` to routers that ask for one.
    #[must_use]
    pub fn with_invite(self, invite: &str) -> Self {
        Self { invite: Some(invite.into()), ..self }
    }

    /// Where its lists are.
    pub fn store(&self) -> &S {
        &self.store
    }

    /// Loads the list that a shopper has named.
    fn find(&self, store: &Transaction, list: &ListRef) -> DetailedResult<StoredList> {
        let id = Catalog::load(store)?.resolve(list)?;
        Ok(StoredList::load(store, id, &self.environment)?)
    }

    /// As [`find`](Self::find), in a transaction of its own.
    fn read(&self, list: &ListRef) -> DetailedResult<StoredList> {
        self.store.transact(|store| self.find(store, list))
    }

    /// A list as it is now, in a transaction of its own.
    fn reload(&self, id: ListId) -> Result<StoredList> {
        self.store.transact(|store| StoredList::load(store, id, &self.environment))
    }

    /// Changes a list in a transaction of its own, and returns it as it is then.
    fn amend(&self, id: ListId, change: impl FnOnce(&mut StoredList)) -> Result<StoredList> {
        self.store.transact(|store| {
            let mut stored = StoredList::load(store, id, &self.environment)?;
            change(&mut stored);
            stored.save(store)?;
            Ok(stored)
        })
    }

    fn show(&self, stored: &StoredList) -> ListView {
        stored.view(self.routers_of(stored))
    }

    /// The device's routers, else the list's own, else the home's, else the default.
    fn routers_of(&self, stored: &StoredList) -> Vec<Address> {
        let choices = [&self.routers, &stored.capability.routers, &stored.listing.home_routers];
        let routers = choices.into_iter().find(|routers| !routers.is_empty());
        routers.cloned().unwrap_or_else(|| vec![Address::default_router()])
    }

    /// The cluster's copy of a list, for calls that must end by `deadline`.
    fn remote(&self, stored: &StoredList, deadline: Time) -> RemoteList<'_, E> {
        RemoteList {
            environment: &self.environment,
            invite: self.invite.as_deref(),
            capability: stored.capability.clone(),
            routers: self.routers_of(stored),
            deadline,
        }
    }
}
