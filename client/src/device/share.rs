//! Giving a list to others, and taking it away again.

use cesto_common::Address;
use tokio::time::Instant;

use super::Device;
use super::catalog::{Catalog, ListRef};
use super::exchange::{Exchange, contended};
use super::record::Record;
use super::sync::{PATIENCE, Synced, Warning};
use crate::keys::{Keys, Rotation};
use crate::link::{ROUTERS, Ticket};
use crate::list::{Fact, former_keys, label};
use crate::random::SystemRandom;
use crate::seal::{self, Closure, Contents};
use crate::store::Transaction;
use crate::{Error, Link, ListView, Result};

/// What a joined list is called until it arrives.
const UNNAMED: &str = "joined";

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

impl Device {
    /// Syncs a list if it can, and makes a link to it.
    pub async fn share(&self, list: impl Into<ListRef>, access: Access) -> Result<Shared> {
        let deadline = Instant::now() + PATIENCE;
        self.share_record(self.load(list.into()).await?, access, deadline).await
    }

    async fn share_record(&self, record: Record, access: Access, by: Instant) -> Result<Shared> {
        let id = record.place.id;
        let (id, unsynced) = match self.sync_record(record, by).await {
            Ok(synced) => (synced.list.id, None),
            Err(error) => (id, Some(error)),
        };
        let record = self.load(id.into()).await?;
        record.refuse_if_closed()?;
        let exchange = self.exchange(&record, by);
        let Ticket { mut keys, mut permit, .. } = record.ticket.clone();
        permit = permit.or(exchange.invited());
        if access == Access::ReadOnly || keys.is_read_only() {
            (keys, permit) = (keys.to_read_only(), None);
        }
        let mut routers = exchange.routers.clone();
        if unsynced.is_none() && routers.iter().any(Address::is_loopback) {
            routers.splice(..0, exchange.public_addresses().await);
        }
        let link = Link(Ticket { keys, permit, routers: for_others(routers) });
        Ok(Shared { link, list: self.show(&record), unsynced })
    }

    /// Moves a list to a new secret and closes the old one, so that no link given so far sees a
    /// later edit. Needs the cluster. If that goes away halfway, the next sync finishes the move.
    pub async fn rotate(&self, list: impl Into<ListRef>, access: Access) -> Result<Shared> {
        let deadline = Instant::now() + PATIENCE;
        let record = self.load(list.into()).await?;
        record.refuse_unless_writable()?;
        let synced = self.sync_record(record, deadline).await?;
        if synced.warnings.contains(&Warning::NewerFormat) {
            return Err(Error::Upgrade(Warning::NewerFormat.to_string()));
        }
        if synced.warnings.contains(&Warning::NotRead) {
            // The new key would lack the edits of others.
            return Err(not_read());
        }
        let record = self.load(synced.list.id.into()).await?;
        record.refuse_unless_writable()?;

        // A router that will not make the new key must say so before the old one is given up.
        let ticket =
            Ticket { keys: Keys::generate(&SystemRandom), permit: None, ..record.ticket.clone() };
        let sealed =
            seal::seal(&ticket.keys, &Contents::Open(record.replica.list()), &SystemRandom);
        let mut exchange = Exchange { ticket, ..self.exchange(&record, deadline) };
        if !exchange.put(Default::default(), sealed).await? {
            return Err(contended());
        }
        let new = exchange.ticket;
        let record = self.amend(record.place.id, move |record| {
            let rotation =
                record.ticket.keys.signer().map(|s| Rotation::new(&s, new.keys.public()));
            record
                .replica
                .state(rotation.map(|rotation| Fact::Rotation(rotation.into())), &SystemRandom);
            let old = record.rekey(new);
            record.retiring.push(old);
        });
        self.share_record(record.await?, access, deadline).await
    }

    /// Fetches the list that a link names, and makes it the current one. The link is remembered
    /// if the list cannot be fetched yet, and any later sync tries again.
    ///
    /// Joining the new link of a rotated list carries this device's copy over, unsent edits too.
    pub async fn join(&self, link: &Link) -> Result<Synced> {
        let deadline = Instant::now() + PATIENCE;
        let ticket = link.0.clone();
        let record = self.transact(move |device, store| device.remember(store, ticket)).await?;
        let synced = self.sync_record(record, deadline).await?;
        let (id, list) = (synced.list.id, &synced.list);
        match list.closed {
            None if list.fetched => Ok(synced),
            None if synced.warnings.contains(&Warning::NewerFormat) => {
                Err(Error::Upgrade(Warning::NewerFormat.to_string()))
            }
            None if synced.warnings.contains(&Warning::NotRead) => Err(not_read()),
            None => Err(Error::Unreachable(
                "the server does not have this list yet; the link is remembered, so ask whoever \
                 shared it to sync, then sync here"
                    .into(),
            )),
            Some(closure) => {
                if !list.fetched && !list.pending {
                    self.transact(move |_, store| Record::load(store, &id.into())?.erase(store))
                        .await?;
                }
                Err(closed_link(closure))
            }
        }
    }

    fn remember(&self, store: &mut Transaction, mut ticket: Ticket) -> Result<Record> {
        let (key, records) = (ticket.keys.public(), Record::load_all(store)?);
        let moved_on = |r: &Record| former_keys(r.replica.list(), r.ticket.keys.public());
        if records.iter().any(|record| moved_on(record).contains(&key)) {
            return Err(closed_link(Closure::Rotated));
        }
        ticket.routers = distinct(self.routers.iter().chain(&ticket.routers).cloned());
        let mut record = match records.into_iter().find(|r| r.ticket.keys.public() == key) {
            Some(known) => known,
            None => Record::enter(store, &label("a list", UNNAMED)?, ticket.clone())?,
        };
        if record.ticket.keys.is_read_only() && !ticket.keys.is_read_only() {
            record.ticket.keys = ticket.keys;
        }
        record.ticket.permit = ticket.permit.or(record.ticket.permit);
        record.ticket.routers.clone_from(&ticket.routers);
        record.adopt_routers(store, &ticket.routers)?;
        record.save(store)?;
        Catalog::update(store, |catalog| catalog.choose(record.place.id))?;
        Ok(record)
    }

    /// Closes a list for everyone, and removes it from this device. Others keep their copies, but
    /// can edit them no more. Needs the cluster. Returns the list as it was.
    pub async fn drop_everywhere(&self, list: impl Into<ListRef>) -> Result<ListView> {
        let deadline = Instant::now() + PATIENCE;
        let record = self.load(list.into()).await?;
        if record.closed != Some(Closure::Dropped) {
            record.refuse_unless_writable()?;
            for ticket in record.retiring.iter().cloned() {
                let mut exchange = Exchange { ticket, ..self.exchange(&record, deadline) };
                exchange.close(Closure::Dropped).await?;
            }
            if self.exchange(&record, deadline).close(Closure::Dropped).await? == Closure::Rotated {
                let rotated = |record: &mut Record| record.closed = Some(Closure::Rotated);
                self.amend(record.place.id, rotated).await?.refuse_if_closed()?;
            }
        }
        self.transact(move |device, store| record.erase(store).map(|()| device.show(&record))).await
    }
}

fn not_read() -> Error {
    let message = "the server has stored your edits, but cannot give the list just now; try again";
    Error::Unreachable(message.into())
}

fn closed_link(closure: Closure) -> Error {
    Error::Denied(String::from(match closure {
        Closure::Rotated => "this link was replaced; ask for the new link",
        _ => "this link's list was closed for everyone; ask for a link to another",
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
