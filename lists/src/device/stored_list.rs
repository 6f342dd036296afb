//! What a device keeps of one list. These types are format 1 of the store.

use std::ops::Range;

use cesto_protocol::{Address, Clock, Digest};
use serde::{Deserialize, Serialize};

use super::catalog::Catalog;
use crate::link::{Capability, ROUTERS};
use crate::list::{Replica, show};
use crate::name::ItemName;
use crate::store::Transaction;
use crate::{Closure, Error, ListId, ListView, OperationId, Random, Result};

/// A list, its keys, and how it stands with the cluster.
#[derive(Serialize, Deserialize)]
pub struct StoredList {
    /// Not stored here: [`load`](Self::load) fills it in from the catalog.
    #[serde(skip, default = "Listing::unknown")]
    pub listing: Listing,
    pub capability: Capability,
    pub replica: Replica,
    pub closed: Option<Closure>,
    /// False from a join until the list first arrives.
    pub fetched: bool,
    /// The digest of the cluster's copy when it last had nothing that this device lacks.
    pub seen: Option<Digest>,
    /// Keys that a rotation has left, and that are still to be closed.
    pub left_by_rotation: Vec<Capability>,
    /// The numbers of the edits that can be undone.
    pub history: Range<u64>,
}

/// What the catalog says of a list.
pub struct Listing {
    pub id: ListId,
    pub name: String,
    /// The routers for lists that have none of their own.
    pub home_routers: Vec<Address>,
}

impl Listing {
    fn unknown() -> Self {
        Self { id: ListId(0), name: String::new(), home_routers: Vec::new() }
    }
}

/// A put that the cluster has acknowledged.
pub struct AcknowledgedPut {
    /// The key that it went to, with the permit that worked.
    pub capability: Capability,
    /// The clock of the list that was put.
    pub clock: Clock,
}

/// The keys that a list has in the store, by what is stored under each.
pub enum StoreKey {
    /// The [`StoredList`].
    List,
    /// The steps of the edit with this number.
    Undo(u64),
    /// The operation that made the edit with this number, if one did.
    UndoOperation(u64),
    /// Says that this operation was applied, and which needs it made.
    Operation(OperationId),
    Suggestions,
    Doubt,
}

fn prefix(list: ListId) -> Vec<u8> {
    [&b"l"[..], &list.0.to_be_bytes()].concat()
}

impl StoreKey {
    fn key(&self, list: ListId) -> Vec<u8> {
        let (kind, rest): (u8, &[u8]) = match self {
            Self::List => (b'r', &[]),
            Self::Undo(number) => (b'u', &number.to_be_bytes()),
            Self::UndoOperation(number) => (b'a', &number.to_be_bytes()),
            Self::Operation(OperationId(digest)) => (b'o', &digest.0),
            Self::Suggestions => (b's', &[]),
            Self::Doubt => (b'd', &[]),
        };
        [&prefix(list), &[kind][..], rest].concat()
    }
}

impl StoredList {
    /// Enters a new list in the catalog, as the current one.
    pub fn enter(
        store: &mut Transaction,
        name: &ItemName,
        capability: Capability,
        random: &dyn Random,
    ) -> Result<Self> {
        let id = ListId::random(random);
        let listing = Catalog::update(store, |catalog| Listing {
            id,
            name: catalog.name(id, name).to_string(),
            home_routers: catalog.routers.clone(),
        })?;
        Ok(Self {
            listing,
            capability,
            replica: Replica::new(store.identity(), random),
            closed: None,
            fetched: false,
            seen: None,
            left_by_rotation: Vec::new(),
            history: 0..0,
        })
    }

    /// A list that was saved in another store, of which this is a copy, takes a new actor.
    pub fn load(store: &Transaction, id: ListId, random: &dyn Random) -> Result<Self> {
        let catalog = Catalog::load(store)?;
        let name = catalog.name_of(id)?.to_string();
        let mut stored: Self = store.get(&StoreKey::List.key(id))?.ok_or_else(|| {
            Error::Storage(format!("this home has lost \"{name}\"; restore it from a backup"))
        })?;
        stored.listing = Listing { id, name, home_routers: catalog.routers };
        stored.replica.settle_in(store.identity(), random);
        Ok(stored)
    }

    /// The current list is last.
    pub fn load_all(store: &Transaction, random: &dyn Random) -> Result<Vec<Self>> {
        Catalog::load(store)?.ids().into_iter().map(|id| Self::load(store, id, random)).collect()
    }

    pub fn id(&self) -> ListId {
        self.listing.id
    }

    pub fn save(&self, store: &mut Transaction) -> Result<()> {
        store.put(&self.key(StoreKey::List), self)
    }

    pub fn erase(&self, store: &mut Transaction) -> Result<()> {
        Catalog::update(store, |catalog| catalog.remove(self.id()))?;
        store.delete_under(&prefix(self.id()))
    }

    pub fn key(&self, key: StoreKey) -> Vec<u8> {
        key.key(self.id())
    }

    /// Gives `routers` to the list and to the home, where they have none.
    pub fn adopt_routers(&mut self, store: &mut Transaction, routers: &[Address]) -> Result<()> {
        let routers = &routers[..routers.len().min(ROUTERS)];
        if self.capability.routers.is_empty() {
            self.capability.routers = routers.into();
        }
        if self.listing.home_routers.is_empty() {
            Catalog::update(store, |catalog| catalog.routers = routers.into())?;
            self.listing.home_routers = routers.into();
        }
        Ok(())
    }

    /// Ties the list to `routers`, which have answered, unless it has been synced before. Routers
    /// that it was given until then may have been mistyped.
    pub fn keep_routers(&mut self, store: &mut Transaction, routers: &[Address]) -> Result<()> {
        let untried = self.replica.cluster_clock().is_empty()
            && !routers.iter().any(|router| self.capability.routers.contains(router));
        if untried {
            if self.capability.routers == self.listing.home_routers {
                self.listing.home_routers.clear();
            }
            self.capability.routers.clear();
        }
        self.adopt_routers(store, routers)
    }

    /// Notes that the cluster took a put, unless the list has moved to another key since.
    pub fn acknowledge(&mut self, AcknowledgedPut { capability, clock }: AcknowledgedPut) {
        if self.capability.keys == capability.keys {
            self.replica.acknowledge(clock);
            (self.capability.permit, self.seen) = (capability.permit, None);
        }
    }

    /// Moves the list to another key, where nothing of it is known to be. Returns the old one.
    pub fn rekey(&mut self, capability: Capability) -> Capability {
        (self.closed, self.seen) = (None, None);
        self.replica.forget_cluster();
        std::mem::replace(&mut self.capability, capability)
    }

    pub fn refuse_if_closed(&self) -> Result<()> {
        self.closed.map_or(Ok(()), |closure| Err(closed(&self.listing.name, closure)))
    }

    pub fn refuse_unless_writable(&self) -> Result<()> {
        self.refuse_if_closed()?;
        if self.capability.keys.is_read_only() {
            let name = &self.listing.name;
            let advice = "ask for a link that can edit, and join that";
            return Err(Error::Denied(format!("\"{name}\" is read-only here; {advice}")));
        }
        Ok(())
    }

    /// Whether there is something for the cluster, and the right to put it.
    pub fn has_news(&self) -> bool {
        self.replica.is_pending() && !self.capability.keys.is_read_only()
    }

    pub fn view(&self, routers: Vec<Address>) -> ListView {
        let pending = self.has_news();
        let replica = &self.replica;
        let sent = if pending { replica.cluster_clock() } else { replica.list().clock() };
        let shown = show(replica.list(), sent);
        ListView {
            id: self.listing.id,
            name: self.listing.name.clone(),
            items: shown.items,
            aisles: shown.aisles,
            chosen_aisles: shown.chosen_aisles,
            pending,
            pending_edits: if pending { replica.pending_edits() } else { 0 },
            read_only: self.capability.keys.is_read_only(),
            closed: self.closed,
            fetched: self.fetched,
            can_undo: !self.history.is_empty() && self.refuse_unless_writable().is_ok(),
            routers,
        }
    }
}

fn closed(name: &str, closure: Closure) -> Error {
    Error::Denied(format!("\"{name}\" {}", closure.advice()))
}
