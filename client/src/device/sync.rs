//! Sync: get, merge, and put if this device knows something that the cluster lacks.
//!
//! What is sent is the whole list, so sending it twice doubles nothing. What the cluster is known
//! to have is a clock, so an edit that is made meanwhile stays pending. If the get fails, the
//! edits are [put all the same](super::blind).

use std::fmt;
use std::time::Duration;

use bytes::Bytes;
use cesto_common::limits::{ACTORS, DOTS};
use cesto_common::request::Found;
use cesto_common::{Clock, Digest, codec};
use serde::Serialize;
use tokio::time::Instant;

use super::blind::{Doubt, Opening, Stored};
use super::catalog::{Catalog, ListRef};
use super::exchange::{Exchange, ROUNDS, Siblings, contended};
use super::record::Record;
use super::{Device, suggestions};
use crate::keys::Keys;
use crate::link::Ticket;
use crate::list::{self, List};
use crate::random::SystemRandom;
use crate::seal::{self, Closure, Contents};
use crate::store::Transaction;
use crate::{Change, Error, ListId, ListView, Result, limits};

/// How long the network may take, so that a command is over within 5 s.
pub const PATIENCE: Duration = Duration::from_millis(4500);
/// Siblings at which a device puts their merge even if it has no news. Were it two, devices that
/// watch a list would keep answering each other's merges.
const UNTIDY: usize = 4;

/// What came of a sync.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Synced {
    /// The list afterwards. It may turn out to be closed, or still be pending.
    pub list: ListView,
    /// What came in. [`Action::Set`](crate::Action::Set) stands for any change of an amount.
    pub news: Vec<Change>,
    /// Whether anything was sent.
    pub sent: bool,
    /// What had to be left out.
    pub warnings: Vec<Warning>,
    /// Of the cluster's record as it was read.
    #[serde(skip)]
    pub(super) digest: Option<Digest>,
}

/// Something that a sync could not merge.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Warning {
    /// A copy of the list does not decrypt or decode. A device that can write replaces it.
    Unreadable,
    /// A later release wrote a copy of the list. Nothing is sent, lest it be overwritten.
    NewerFormat,
    /// The cluster stored this device's edits, but could not be read, so nothing came in.
    NotRead,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Unreadable => {
                "a copy of this list on the server cannot be read, and was left out"
            }
            Self::NewerFormat => {
                "a newer cesto has written to this list; upgrade to see those edits and send yours"
            }
            Self::NotRead => {
                "your edits are stored on the server, but it cannot give those of others just \
                 now; a later sync fetches them"
            }
        })
    }
}

/// A merge that is on disk, and what is to be put because of it.
struct Merged {
    synced: Synced,
    put: Option<(Clock, Bytes)>,
}

impl Device {
    /// Exchanges edits with the cluster. Gives up within 5 s.
    ///
    /// If the cluster stores this device's edits but cannot be read, the sync succeeds with
    /// [`Warning::NotRead`].
    pub async fn sync(&self, list: impl Into<ListRef>) -> Result<Synced> {
        self.sync_within(list, PATIENCE).await
    }

    /// Exchanges edits with the cluster, waiting for it at most `patience` in all.
    pub async fn sync_within(
        &self,
        list: impl Into<ListRef>,
        patience: Duration,
    ) -> Result<Synced> {
        let deadline = Instant::now() + patience;
        self.sync_record(self.load(list.into()).await?, deadline).await
    }

    pub(super) async fn sync_record(&self, record: Record, deadline: Instant) -> Result<Synced> {
        let synced = match record.closed {
            Some(_) => Synced::quiet(self.show(&record), None),
            None => self.trade(&record, deadline).await?,
        };
        // Only now, when the list is safe under its new key.
        for old in &record.retiring {
            let mut exchange = Exchange { ticket: old.clone(), ..self.exchange(&record, deadline) };
            exchange.close(Closure::Rotated).await?;
            let (id, keys) = (synced.list.id, old.keys.clone());
            self.amend(id, move |record| record.retiring.retain(|old| old.keys != keys)).await?;
        }
        Ok(synced)
    }

    pub(super) fn exchange(&self, record: &Record, deadline: Instant) -> Exchange<'_> {
        let (ticket, routers) = (record.ticket.clone(), self.routers_of(record));
        Exchange { device: self, ticket, routers, deadline }
    }

    pub(super) async fn amend(
        &self,
        id: ListId,
        change: impl FnOnce(&mut Record) + Send + 'static,
    ) -> Result<Record> {
        self.transact(move |_, store| {
            let mut record = Record::load(store, &id.into())?;
            change(&mut record);
            record.save(store).map(|()| record)
        })
        .await
    }

    async fn trade(&self, record: &Record, deadline: Instant) -> Result<Synced> {
        let (id, exchange) = (record.place.id, self.exchange(record, deadline));
        let opening = match record.has_news() {
            true => exchange.get_or_put_blind(record.replica.list()).await?,
            false => Opening::Read(exchange.get(record.seen, 0).await?, None),
        };
        match opening {
            Opening::Read(Some(found), blind) => self.answer(id, exchange, found, blind).await,
            Opening::Read(None, _) => {
                Ok(Synced::quiet(self.show(&self.load(id.into()).await?), record.seen))
            }
            Opening::Unread(stored) => {
                self.transact(move |device, store| device.note_unread(store, id, stored)).await
            }
        }
    }

    /// Merges what a get has found, and puts the list if the cluster lacks something.
    async fn answer(
        &self,
        mut id: ListId,
        mut exchange: Exchange<'_>,
        mut found: Found,
        mut blind: Option<Stored>,
    ) -> Result<Synced> {
        let (sent, mut news) = (blind.is_some(), Vec::new());
        for _ in 0..ROUNDS {
            let (context, ticket) = (found.context.clone(), exchange.ticket.clone());
            let blind = blind.take();
            let merge = move |device: &Self, store: &mut Transaction| {
                device.merge(store, id, &ticket, &found, blind)
            };
            let Merged { mut synced, put } = self.transact(merge).await?;
            id = synced.list.id;
            news.append(&mut synced.news);
            let Some((clock, sealed)) = put else { return Ok(Synced { news, sent, ..synced }) };
            match exchange.put(context, sealed).await {
                Ok(true) => {
                    let stored = Stored { ticket: exchange.ticket, clock };
                    let record = self.amend(id, move |record| record.sent(stored)).await?;
                    return Ok(Synced { list: self.show(&record), news, sent: true, ..synced });
                }
                // The blind put holds every edit that was made before this sync.
                Ok(false) | Err(Error::Unreachable(_)) if sent => {
                    return Ok(Synced { news, sent, ..synced });
                }
                Ok(false) => found = exchange.get(None, 0).await?.ok_or_else(contended)?,
                Err(error) => return Err(error),
            }
        }
        Err(contended())
    }

    /// Ends a sync in which only a blind put got through.
    fn note_unread(&self, store: &mut Transaction, id: ListId, stored: Stored) -> Result<Synced> {
        let mut record = Record::load(store, &id.into())?;
        // Another process may have met a closure meanwhile.
        if record.closed.is_none() {
            record.keep_routers(store, &self.routers_of(&record))?;
            Doubt::raise(store, &record, &stored)?;
            record.sent(stored);
            record.save(store)?;
        }
        let quiet = Synced::quiet(self.show(&record), None);
        Ok(Synced { sent: true, warnings: vec![Warning::NotRead], ..quiet })
    }

    /// `blind` is a put that was stored while the get was out, so `found` may not show it.
    fn merge(
        &self,
        store: &mut Transaction,
        id: ListId,
        ticket: &Ticket,
        found: &Found,
        blind: Option<Stored>,
    ) -> Result<Merged> {
        let mut record = Record::load(store, &id.into())?;
        if record.ticket.keys.public() != ticket.keys.public() {
            // Another process rotated the list while the get was out.
            return Ok(Merged { synced: Synced::quiet(self.show(&record), None), put: None });
        }
        let Siblings { lists, closed, mut warnings } = Siblings::open(ticket, found);
        let mut news = Vec::new();
        record.keep_routers(store, &self.routers_of(&record))?;
        record.closed = record.closed.or(closed);
        if let Some(stored) = &blind {
            Doubt::raise(store, &record, stored)?;
        }
        Doubt::review(store, &mut record, &lists)?;
        if record.closed.is_none() {
            if !record.fetched && !lists.is_empty() {
                record = arrive(store, record, &lists)?;
            }
            news = take_in(&mut record, lists)?;
            suggestions::learn(store, &record, &news)?;
        }
        record.seen = (warnings.is_empty() && record.fetched).then_some(found.digest);
        let blind = blind.filter(|_| record.closed.is_none());
        let is_echo = blind.is_some() && !found.values.is_empty() && Doubt::stands(store, &record)?;
        if let Some(stored) = blind {
            record.sent(stored);
        }
        record.save(store)?;

        let untidy = record.fetched && (found.values.len() >= UNTIDY || !warnings.is_empty());
        let allowed = record.closed.is_none()
            && !ticket.keys.is_read_only()
            && !warnings.contains(&Warning::NewerFormat);
        let put = (allowed && (record.has_news() || untidy)).then(|| {
            let list = record.replica.list();
            (list.clock().clone(), seal::seal(&ticket.keys, &Contents::Open(list), &SystemRandom))
        });
        warnings.extend(is_echo.then_some(Warning::NotRead));
        let quiet = Synced::quiet(self.show(&record), Some(found.digest));
        Ok(Merged { synced: Synced { news, warnings, ..quiet }, put })
    }
}

impl Synced {
    fn quiet(list: ListView, digest: Option<Digest>) -> Self {
        Self { list, news: Vec::new(), sent: false, warnings: Vec::new(), digest }
    }
}

impl Record {
    /// Notes that the cluster took a put.
    fn sent(&mut self, Stored { ticket, clock }: Stored) {
        if self.ticket.keys == ticket.keys {
            self.replica.acknowledge(clock);
            (self.ticket.permit, self.seen) = (ticket.permit, None);
        }
    }

    /// Moves the list to another key, where nothing of it is known to be.
    pub(super) fn rekey(&mut self, ticket: Ticket) -> Ticket {
        (self.closed, self.seen) = (None, None);
        self.replica.forget_cluster();
        std::mem::replace(&mut self.ticket, ticket)
    }
}

/// Merges the cluster's copies, and says what they brought.
fn take_in(record: &mut Record, siblings: Vec<List>) -> Result<Vec<Change>> {
    let show = |list: &List| list::show(list, list.clock());
    let ours = record.replica.list();
    let knows = |theirs: &List| theirs.clock() <= ours.clock();
    let before = (!siblings.iter().all(knows)).then(|| show(ours));
    record.replica.merge_cluster(siblings, !record.ticket.keys.is_read_only(), &SystemRandom);
    let list = record.replica.list();
    if list.len() > DOTS
        || list.clock().dots.len() > ACTORS
        || codec::encoded_len(list) > limits::MERGED_PLAIN_BYTES
    {
        // Such a list could be saved, but never read again.
        return Err(Error::Input(format!(
            "merged with the server's copy, this list would pass 16 MiB, {DOTS} facts or {ACTORS} \
             devices; export it, and import that into a new list"
        )));
    }
    Ok(before.map_or_else(Vec::new, |before| list::news(&before, &show(list))))
}

/// A joined list is here for the first time. It takes its title as its name, unless it succeeds a
/// list of this device, which then goes on under the new key.
fn arrive(store: &mut Transaction, mut joined: Record, siblings: &[List]) -> Result<Record> {
    let (id, key) = (joined.place.id, joined.ticket.keys.public());
    let former: Vec<_> = siblings.iter().flat_map(|list| list::former_keys(list, key)).collect();
    let is_former = |keys: &Keys| former.contains(&keys.public());
    let others = if former.is_empty() { Vec::new() } else { Record::load_all(store)? };
    if let Some(mut heir) = others.into_iter().find(|record| is_former(&record.ticket.keys)) {
        Catalog::update(store, |catalog| catalog.hand_over(id, heir.place.id))?;
        joined.erase(store)?;
        heir.replica.merge(joined.replica.list().clone(), false, &SystemRandom);
        heir.rekey(joined.ticket);
        joined = heir;
    }
    let title = siblings.iter().filter_map(list::title).max();
    if let Some(title) = title.filter(|_| !joined.fetched) {
        let name = Catalog::update(store, |catalog| catalog.name(joined.place.id, title))?;
        (joined.place.name, joined.fetched) = (name.to_string(), true);
    }
    Ok(joined)
}
