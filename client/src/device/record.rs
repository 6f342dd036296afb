//! What a device keeps of one list. These types are format 1 of the store.

use std::ops::Range;

use cesto_common::{Address, Digest};
use serde::{Deserialize, Serialize};

use super::catalog::{Catalog, ListRef};
use crate::link::{ROUTERS, Ticket};
use crate::list::{Replica, show};
use crate::name::ItemName;
use crate::random::SystemRandom;
use crate::store::Transaction;
use crate::{Closure, Error, ListId, ListView, OperationId, Result};

#[derive(Serialize, Deserialize)]
pub struct Record {
    #[serde(skip, default = "Place::unknown")]
    pub place: Place,
    pub ticket: Ticket,
    pub replica: Replica,
    pub closed: Option<Closure>,
    /// False from a join until the list first arrives.
    pub fetched: bool,
    /// The digest of the cluster's record when it last had nothing that this device lacks.
    pub seen: Option<Digest>,
    /// Keys that a rotation has left, and that are still to be closed.
    pub retiring: Vec<Ticket>,
    /// The numbers of the edits that can be undone.
    pub history: Range<u64>,
}

/// What the catalog says of a list.
pub struct Place {
    pub id: ListId,
    pub name: String,
    pub home_routers: Vec<Address>,
}

impl Place {
    fn unknown() -> Self {
        Self { id: ListId(0), name: String::new(), home_routers: Vec::new() }
    }
}

/// The values that a list has in the store.
pub enum Shelf {
    Record,
    Undo(u64),
    /// The operation that made the undo step of this number, if one did.
    Author(u64),
    Operation(OperationId),
    Suggestions,
    Doubt,
}

fn prefix(list: ListId) -> Vec<u8> {
    [&b"l"[..], &list.0.to_be_bytes()].concat()
}

impl Shelf {
    fn key(&self, list: ListId) -> Vec<u8> {
        let (kind, rest): (u8, &[u8]) = match self {
            Self::Record => (b'r', &[]),
            Self::Undo(number) => (b'u', &number.to_be_bytes()),
            Self::Author(number) => (b'a', &number.to_be_bytes()),
            Self::Operation(OperationId(digest)) => (b'o', &digest.0),
            Self::Suggestions => (b's', &[]),
            Self::Doubt => (b'd', &[]),
        };
        [&prefix(list), &[kind][..], rest].concat()
    }
}

impl Record {
    /// Enters a new list in the catalog, as the current one.
    pub fn enter(store: &mut Transaction, name: &ItemName, ticket: Ticket) -> Result<Self> {
        let id = ListId::random(&SystemRandom);
        let place = Catalog::update(store, |catalog| Place {
            id,
            name: catalog.name(id, name).to_string(),
            home_routers: catalog.routers.clone(),
        })?;
        let (replica, retiring) = (Replica::new(store.identity(), &SystemRandom), Vec::new());
        let (closed, seen) = (None, None);
        Ok(Self { place, ticket, replica, closed, fetched: false, seen, retiring, history: 0..0 })
    }

    pub fn load(store: &Transaction, list: &ListRef) -> Result<Self> {
        let catalog = Catalog::load(store)?;
        let (id, name) = catalog.resolve(list)?.clone();
        let mut record: Self = store.get(&Shelf::Record.key(id))?.ok_or_else(|| {
            Error::Storage(format!("this home has lost \"{name}\"; restore it from a backup"))
        })?;
        record.place = Place { id, name: name.to_string(), home_routers: catalog.routers };
        record.replica.settle_in(store.identity(), &SystemRandom);
        Ok(record)
    }

    /// The current list is last.
    pub fn load_all(store: &Transaction) -> Result<Vec<Self>> {
        Catalog::load(store)?.ids().into_iter().map(|id| Self::load(store, &id.into())).collect()
    }

    pub fn save(&self, store: &mut Transaction) -> Result<()> {
        store.put(&self.key(Shelf::Record), self)
    }

    pub fn erase(&self, store: &mut Transaction) -> Result<()> {
        Catalog::update(store, |catalog| catalog.remove(self.place.id))?;
        store.delete_under(&prefix(self.place.id))
    }

    pub fn key(&self, shelf: Shelf) -> Vec<u8> {
        shelf.key(self.place.id)
    }

    /// Gives `routers` to the list and to the home, where they have none.
    pub fn adopt_routers(&mut self, store: &mut Transaction, routers: &[Address]) -> Result<()> {
        let routers = &routers[..routers.len().min(ROUTERS)];
        if self.ticket.routers.is_empty() {
            self.ticket.routers = routers.into();
        }
        if self.place.home_routers.is_empty() {
            Catalog::update(store, |catalog| catalog.routers = routers.into())?;
            self.place.home_routers = routers.into();
        }
        Ok(())
    }

    /// Ties the list to `routers`, which have answered, unless it has been synced before. Routers
    /// that it was given until then may have been mistyped.
    pub fn keep_routers(&mut self, store: &mut Transaction, routers: &[Address]) -> Result<()> {
        let untried = self.replica.cluster_clock().is_empty()
            && !routers.iter().any(|router| self.ticket.routers.contains(router));
        if untried && std::mem::take(&mut self.ticket.routers) == self.place.home_routers {
            self.place.home_routers.clear();
        }
        self.adopt_routers(store, routers)
    }

    pub fn refuse_if_closed(&self) -> Result<()> {
        self.closed.map_or(Ok(()), |closure| Err(closed(&self.place.name, closure)))
    }

    pub fn refuse_unless_writable(&self) -> Result<()> {
        self.refuse_if_closed()?;
        if self.ticket.keys.is_read_only() {
            let name = &self.place.name;
            let advice = "ask for a link that can edit, and join that";
            return Err(Error::Denied(format!("\"{name}\" is read-only here; {advice}")));
        }
        Ok(())
    }

    /// Whether there is something for the cluster, and the right to put it.
    pub fn has_news(&self) -> bool {
        self.replica.is_pending() && !self.ticket.keys.is_read_only()
    }

    pub fn view(&self, routers: Vec<Address>) -> ListView {
        let pending = self.has_news();
        let replica = &self.replica;
        let sent = if pending { replica.cluster_clock() } else { replica.list().clock() };
        let shown = show(replica.list(), sent);
        let mut view = ListView::empty(self.place.id, self.place.name.clone(), routers);
        view.items = shown.items;
        view.aisles = shown.aisles;
        view.chosen_aisles = shown.chosen_aisles;
        view.pending = pending;
        view.pending_edits = if pending { replica.pending_edits() } else { 0 };
        view.read_only = self.ticket.keys.is_read_only();
        view.closed = self.closed;
        view.fetched = self.fetched;
        view.can_undo = !self.history.is_empty() && self.refuse_unless_writable().is_ok();
        view
    }
}

fn closed(name: &str, closure: Closure) -> Error {
    Error::Denied(format!("\"{name}\" {}", closure.advice()))
}
