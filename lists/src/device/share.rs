//! Giving a list to others, and taking it away again.

use cesto_protocol::Address;
use cesto_protocol::machine::Time;

use super::Device;
use super::catalog::{Catalog, ListRef};
use super::remote_list::{PutOutcome, RemoteList, contended, newer_format};
use super::stored_list::StoredList;
use super::sync::PATIENCE;
use super::synced::{Synced, Warning};
use crate::environment::Environment;
use crate::keys::{Keys, Rotation};
use crate::label::label;
use crate::link::{Capability, ROUTERS};
use crate::list::{Fact, former_keys};
use crate::seal::{Closure, Contents};
use crate::store::{Store, Transaction};
use crate::{DetailedError, DetailedResult, Error, Link, ListView, Result};

/// What a joined list is called until it arrives.
const UNNAMED: &str = "joined";
/// Why work that needs the edits of others stops after a blind put.
const NOT_READ: &str =
    "the server has stored your edits, but cannot give the list just now; try again";

/// What the holder of a link may do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// See, edit, share, rotate and close the list.
    Edit,
    /// See the list.
    ReadOnly,
}

/// A link to a list.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shared {
    /// Read-only if that was asked for, or if this device has no more itself. Warn the shopper if
    /// it [names only loopback](Link::is_loopback_only).
    pub link: Link,
    /// The list.
    pub list: ListView,
    /// Why the list could not be synced. The link works once it is.
    pub unsynced: Option<Error>,
}

impl<S: Store, E: Environment> Device<S, E> {
    /// Syncs a list if it can, and makes a link to it.
    pub async fn share(&self, list: impl Into<ListRef>, access: Access) -> DetailedResult<Shared> {
        let deadline = self.environment.now() + PATIENCE;
        let stored = self.read(&list.into())?;
        Ok(self.share_stored(&stored, access, deadline).await?)
    }

    async fn share_stored(
        &self,
        stored: &StoredList,
        access: Access,
        deadline: Time,
    ) -> Result<Shared> {
        let (id, unsynced) = match self.sync_stored(stored, deadline).await {
            Ok(synced) => (synced.list.id, None),
            Err(error) => (stored.id(), Some(error)),
        };
        let stored = self.reload(id)?;
        stored.refuse_if_closed()?;
        let remote = self.remote(&stored, deadline);
        let Capability { mut keys, mut permit, .. } = stored.capability.clone();
        permit = permit.or(remote.own_permit());
        if access == Access::ReadOnly || keys.is_read_only() {
            (keys, permit) = (keys.to_read_only(), None);
        }
        let mut routers = remote.routers.clone();
        if unsynced.is_none() && routers.iter().any(Address::is_loopback) {
            routers = [remote.public_addresses().await, routers].concat();
        }
        let link = Link(Capability { keys, permit, routers: for_others(routers) });
        Ok(Shared { link, list: self.show(&stored), unsynced })
    }

    /// Moves a list to a new secret, closes the old one, and makes a link to the new.
    pub async fn rotate(&self, list: impl Into<ListRef>, access: Access) -> DetailedResult<Shared> {
        let deadline = self.environment.now() + PATIENCE;
        let stored = self.read(&list.into())?;
        stored.refuse_unless_writable()?;
        // Fallbacks alone may lack the edits of others, and so would the new key.
        self.remote(&stored, deadline).reach_a_primary().await?;
        let synced = self.sync_stored(&stored, deadline).await?;
        if synced.warnings.contains(&Warning::NewerFormat) {
            return Err(newer_format().into());
        }
        if synced.warnings.contains(&Warning::NotRead) {
            // The new key would lack the edits of others.
            return Err(Error::Unreachable(NOT_READ.into()).into());
        }
        let stored = self.reload(synced.list.id)?;
        stored.refuse_unless_writable()?;

        // A router that will not make the new key must say so before the old one is given up.
        let keys = Keys::generate(&self.environment);
        let capability = Capability { keys, permit: None, ..stored.capability.clone() };
        let mut remote = RemoteList { capability, ..self.remote(&stored, deadline) };
        let sealed = remote.seal(&Contents::Open(stored.replica.list()));
        if remote.put(Default::default(), sealed).await? == PutOutcome::MergeFirst {
            return Err(contended().into());
        }
        let new = remote.capability;
        let stored = self.amend(stored.id(), |stored| {
            let old_signer = stored.capability.keys.signer();
            let rotation = old_signer.map(|signer| Rotation::new(&signer, new.keys.public()));
            let fact = rotation.map(|rotation| Fact::Rotation(rotation.into()));
            stored.replica.add_facts(fact, &self.environment);
            let old = stored.rekey(new);
            stored.left_by_rotation.push(old);
        })?;
        // This sync closes the old key. If it fails, a later one does.
        Ok(self.share_stored(&stored, access, deadline).await?)
    }

    /// Remembers the list that a link names, makes it the current one, and fetches it.
    pub async fn join(&self, link: &Link) -> DetailedResult<Synced> {
        let deadline = self.environment.now() + PATIENCE;
        let stored = self.store.transact(|store| self.remember(store, link.0.clone()))?;
        let synced = match self.sync_stored(&stored, deadline).await {
            Err(Error::Unreachable(cause)) => return Err(DetailedError::JoinedOffline { cause }),
            outcome => outcome?,
        };
        let list = &synced.list;
        if let Some(closure) = list.closed {
            if !list.fetched && !list.pending {
                self.drop_list(list.id)?;
            }
            return Err(closed_link(closure).into());
        }
        if list.fetched {
            Ok(synced)
        } else if synced.warnings.contains(&Warning::NewerFormat) {
            Err(newer_format().into())
        } else if synced.warnings.contains(&Warning::NotRead) {
            Err(DetailedError::JoinedOffline { cause: NOT_READ.into() })
        } else {
            let message = "the server does not have this list yet; the link is remembered, so ask \
                           whoever shared it to sync, then sync here";
            Err(Error::Unreachable(message.into()).into())
        }
    }

    /// Enters the list that a link names, or updates its keys and routers if it is here already.
    fn remember(&self, store: &mut Transaction, mut capability: Capability) -> Result<StoredList> {
        let (key, lists) =
            (capability.keys.public(), StoredList::load_all(store, &self.environment)?);
        let moved_on = |r: &StoredList| former_keys(r.replica.list(), r.capability.keys.public());
        if lists.iter().any(|stored| moved_on(stored).contains(&key)) {
            return Err(closed_link(Closure::Rotated));
        }
        capability.routers = distinct(self.routers.iter().chain(&capability.routers).cloned());
        let mut stored = match lists.into_iter().find(|r| r.capability.keys.public() == key) {
            Some(known) => known,
            None => StoredList::enter(
                store,
                &label("a list", UNNAMED)?,
                capability.clone(),
                &self.environment,
            )?,
        };
        if stored.capability.keys.is_read_only() && !capability.keys.is_read_only() {
            stored.capability.keys = capability.keys;
        }
        stored.capability.permit = capability.permit.or(stored.capability.permit);
        stored.capability.routers.clone_from(&capability.routers);
        stored.adopt_routers(store, &capability.routers)?;
        stored.save(store)?;
        Catalog::update(store, |catalog| catalog.choose(stored.id()))?;
        Ok(stored)
    }

    /// Closes a list for everyone, and removes it from this device. Returns the list as it was.
    pub async fn drop_everywhere(&self, list: impl Into<ListRef>) -> DetailedResult<ListView> {
        let deadline = self.environment.now() + PATIENCE;
        let stored = self.read(&list.into())?;
        if stored.closed != Some(Closure::Dropped) {
            stored.refuse_unless_writable()?;
            for old in &stored.left_by_rotation {
                let mut remote =
                    RemoteList { capability: old.clone(), ..self.remote(&stored, deadline) };
                remote.close(Closure::Dropped).await?;
            }
            if self.remote(&stored, deadline).close(Closure::Dropped).await? == Closure::Rotated {
                let rotated = |stored: &mut StoredList| stored.closed = Some(Closure::Rotated);
                self.amend(stored.id(), rotated)?.refuse_if_closed()?;
            }
        }
        self.store.transact(|store| stored.erase(store))?;
        Ok(self.show(&stored))
    }
}

fn closed_link(closure: Closure) -> Error {
    Error::Denied(String::from(match closure {
        Closure::Rotated => "this link was replaced; ask for the new link",
        Closure::Dropped => "this link's list was closed for everyone; ask for a link to another",
    }))
}

/// On another device a loopback address would name that device, so it stays only as a last resort.
fn for_others(mut routers: Vec<Address>) -> Vec<Address> {
    if !routers.iter().all(Address::is_loopback) {
        routers.retain(|router| !router.is_loopback());
    }
    distinct(routers.into_iter())
}

fn distinct(routers: impl Iterator<Item = Address>) -> Vec<Address> {
    let mut seen = std::collections::BTreeSet::new();
    routers.filter(|router| seen.insert(router.clone())).take(ROUTERS).collect()
}
