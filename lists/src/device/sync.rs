//! Sync: get, merge, and put if this device knows something that the cluster lacks.
//!
//! What is sent is the whole list, so sending it twice doubles nothing. What the cluster is known
//! to have is a clock, so an edit that is made meanwhile stays pending. If the get fails, the
//! edits are [put all the same](super::blind).

use std::time::Duration;

use bytes::Bytes;
use cesto_protocol::limits::{ACTORS, DOTS};
use cesto_protocol::machine::Time;
use cesto_protocol::request::Found;
use cesto_protocol::{Clock, codec};

use super::blind::{Doubt, FirstGet};
use super::catalog::{Catalog, ListRef};
use super::remote_list::{PutOutcome, ROUNDS, RemoteList, Siblings, contended};
use super::stored_list::{AcknowledgedPut, StoredList};
use super::synced::{Synced, Warning};
use super::{Device, suggestions};
use crate::environment::Environment;
use crate::keys::Keys;
use crate::link::Capability;
use crate::list::{self, List};
use crate::seal::{self, Closure, Contents};
use crate::store::{Store, Transaction};
use crate::{Change, DetailedResult, Error, ListId, Random, Result, limits};

/// How long the network may take, so that a command is over within 5 s.
pub const PATIENCE: Duration = Duration::from_millis(4500);
/// A caller may ask for more, but no timer can be set to `Duration::MAX`.
const LONGEST_PATIENCE: Duration = Duration::from_secs(24 * 60 * 60);
/// Siblings at which a device puts their merge even if it has no news. Were it two, devices that
/// watch a list would keep answering each other's merges.
const UNTIDY: usize = 4;

/// A merge that has been saved.
struct Merged {
    synced: Synced,
    /// The list's clock and the sealed list, if the cluster should have it.
    to_put: Option<(Clock, Bytes)>,
}

impl<S: Store, E: Environment> Device<S, E> {
    /// Exchanges edits with the cluster, within 5 s.
    pub async fn sync(&self, list: impl Into<ListRef>) -> DetailedResult<Synced> {
        self.sync_within(list, PATIENCE).await
    }

    /// Exchanges edits with the cluster, within `patience`.
    pub async fn sync_within(
        &self,
        list: impl Into<ListRef>,
        patience: Duration,
    ) -> DetailedResult<Synced> {
        let deadline = self.environment.now() + patience.min(LONGEST_PATIENCE);
        let stored = self.read(&list.into())?;
        Ok(self.sync_stored(&stored, deadline).await?)
    }

    pub(super) async fn sync_stored(&self, stored: &StoredList, deadline: Time) -> Result<Synced> {
        let synced = match stored.closed {
            Some(_) => Synced::quiet(self.show(stored), None),
            None => self.sync_open(stored, deadline).await?,
        };
        // Old keys are closed only now, when the list is safe under its new one.
        for old in &stored.left_by_rotation {
            let mut remote =
                RemoteList { capability: old.clone(), ..self.remote(stored, deadline) };
            remote.close(Closure::Rotated).await?;
            self.amend(synced.list.id, |stored| {
                stored.left_by_rotation.retain(|other| other.keys != old.keys);
            })?;
        }
        Ok(synced)
    }

    async fn sync_open(&self, stored: &StoredList, deadline: Time) -> Result<Synced> {
        let (id, remote) = (stored.id(), self.remote(stored, deadline));
        let first_get = match stored.has_news() {
            true => remote.get_or_put_blind(stored.replica.list()).await?,
            false => FirstGet::answered(remote.get(stored.seen, 0).await?, None),
        };
        match first_get {
            FirstGet::Unchanged => Ok(Synced::quiet(self.show(&self.reload(id)?), stored.seen)),
            FirstGet::Found { found, blind_put } => {
                self.merge_and_put(id, remote, found, blind_put).await
            }
            FirstGet::Failed { blind_put } => {
                self.store.transact(|store| self.note_unread(store, id, blind_put))
            }
        }
    }

    /// Merges what a get has found, and puts the list if the cluster lacks something.
    async fn merge_and_put(
        &self,
        mut id: ListId,
        mut remote: RemoteList<'_, E>,
        mut found: Found,
        mut blind_put: Option<AcknowledgedPut>,
    ) -> Result<Synced> {
        let (sent, mut news) = (blind_put.is_some(), Vec::new());
        for _ in 0..ROUNDS {
            let Merged { mut synced, to_put } = self.store.transact(|store| {
                self.merge(store, id, &remote.capability, &found, blind_put.take())
            })?;
            // A joined list may have turned out to be one that the device has already.
            id = synced.list.id;
            news.append(&mut synced.news);
            let Some((clock, sealed)) = to_put else { return Ok(Synced { news, sent, ..synced }) };
            match remote.put(found.context, sealed).await {
                Ok(PutOutcome::Stored) => {
                    let put = AcknowledgedPut { capability: remote.capability, clock };
                    let stored = self.amend(id, |stored| stored.acknowledge(put))?;
                    return Ok(Synced { list: self.show(&stored), news, sent: true, ..synced });
                }
                // The blind put holds every edit that was made before this sync.
                Ok(PutOutcome::MergeFirst) | Err(Error::Unreachable(_)) if sent => {
                    return Ok(Synced { news, sent, ..synced });
                }
                Ok(PutOutcome::MergeFirst) => {
                    found = remote.get(None, 0).await?.ok_or_else(contended)?;
                }
                Err(error) => return Err(error),
            }
        }
        Err(contended())
    }

    /// Ends a sync in which only a blind put got through.
    fn note_unread(
        &self,
        store: &mut Transaction,
        id: ListId,
        blind_put: AcknowledgedPut,
    ) -> Result<Synced> {
        let mut stored = StoredList::load(store, id, &self.environment)?;
        // Another sync may have met a closure meanwhile.
        if stored.closed.is_none() {
            stored.keep_routers(store, &self.routers_of(&stored))?;
            Doubt::raise(store, &stored, &blind_put)?;
            stored.acknowledge(blind_put);
            stored.save(store)?;
        }
        let quiet = Synced::quiet(self.show(&stored), None);
        Ok(Synced { sent: true, warnings: vec![Warning::NotRead], ..quiet })
    }

    /// `blind_put` was stored while the get was out, so `found` may not show it.
    fn merge(
        &self,
        store: &mut Transaction,
        id: ListId,
        capability: &Capability,
        found: &Found,
        blind_put: Option<AcknowledgedPut>,
    ) -> Result<Merged> {
        let random = &self.environment;
        let mut stored = StoredList::load(store, id, random)?;
        if stored.capability.keys.public() != capability.keys.public() {
            // The list was rotated while the get was out.
            return Ok(Merged { synced: Synced::quiet(self.show(&stored), None), to_put: None });
        }
        let Siblings { lists, closed, mut warnings } = Siblings::open(capability, found);
        let mut news = Vec::new();
        stored.keep_routers(store, &self.routers_of(&stored))?;
        stored.closed = stored.closed.or(closed);
        if let Some(put) = &blind_put {
            Doubt::raise(store, &stored, put)?;
        }
        Doubt::review(store, &mut stored, &lists)?;
        if stored.closed.is_none() {
            if !stored.fetched && !lists.is_empty() {
                stored = first_arrival(store, stored, &lists, random)?;
            }
            news = merge_siblings(&mut stored, lists, random)?;
            suggestions::learn(store, &stored, &news)?;
        }
        stored.seen = (warnings.is_empty() && stored.fetched).then_some(found.digest);
        let mut found_only_own_put = false;
        if let Some(put) = blind_put.filter(|_| stored.closed.is_none()) {
            found_only_own_put = !found.values.is_empty() && Doubt::stands(store, &stored)?;
            stored.acknowledge(put);
        }
        stored.save(store)?;

        let untidy = stored.fetched && (found.values.len() >= UNTIDY || !warnings.is_empty());
        let may_put = stored.closed.is_none()
            && !capability.keys.is_read_only()
            && !warnings.contains(&Warning::NewerFormat);
        let to_put = (may_put && (stored.has_news() || untidy)).then(|| {
            let list = stored.replica.list();
            (list.clock().clone(), seal::seal(&capability.keys, &Contents::Open(list), random))
        });
        if found_only_own_put {
            warnings.push(Warning::NotRead);
        }
        let quiet = Synced::quiet(self.show(&stored), Some(found.digest));
        Ok(Merged { synced: Synced { news, warnings, ..quiet }, to_put })
    }
}

/// Merges the cluster's copies, and says what they brought.
fn merge_siblings(
    stored: &mut StoredList,
    siblings: Vec<List>,
    random: &dyn Random,
) -> Result<Vec<Change>> {
    let show = |list: &List| list::show(list, list.clock());
    let ours = stored.replica.list();
    let knows = |theirs: &List| theirs.clock() <= ours.clock();
    let before = (!siblings.iter().all(knows)).then(|| show(ours));
    stored.replica.merge_cluster(siblings, !stored.capability.keys.is_read_only(), random);
    let list = stored.replica.list();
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

/// A joined list is here for the first time, and takes its title as its name.
///
/// If it is a list of this device that was rotated, that list goes on under the new key instead,
/// with its name, its history and its unsent edits.
fn first_arrival(
    store: &mut Transaction,
    mut joined: StoredList,
    siblings: &[List],
    random: &dyn Random,
) -> Result<StoredList> {
    let key = joined.capability.keys.public();
    let former: Vec<_> = siblings.iter().flat_map(|list| list::former_keys(list, key)).collect();
    let is_former = |keys: &Keys| former.contains(&keys.public());
    let others = if former.is_empty() { Vec::new() } else { StoredList::load_all(store, random)? };
    if let Some(mut rotated) = others.into_iter().find(|other| is_former(&other.capability.keys)) {
        Catalog::update(store, |catalog| catalog.hand_over(joined.id(), rotated.id()))?;
        joined.erase(store)?;
        rotated.replica.merge(joined.replica.list().clone(), false, random);
        rotated.rekey(joined.capability);
        joined = rotated;
    }
    let title = siblings.iter().filter_map(list::title).max();
    if let Some(title) = title.filter(|_| !joined.fetched) {
        let name = Catalog::update(store, |catalog| catalog.name(joined.id(), title))?;
        (joined.listing.name, joined.fetched) = (name.to_string(), true);
    }
    Ok(joined)
}
