//! A node's copies of records: its own, and hints for others.
//!
//! Writes show at once and become durable with the next batch. An error that leaves the store's
//! state in doubt is sticky: the node checks [`RecordStore::failure`] before it sends anything, so
//! callers here need not. A [`Fault`] concerns one copy alone.

use std::io;
use std::ops::RangeInclusive;
use std::sync::Arc;

use bytes::Bytes;
use cesto_common::request::Refusal;
use cesto_common::{Actor, Digest, Key};

use super::bookkeeping::cache::{self, Cache};
use super::bookkeeping::index::Index;
use super::bookkeeping::unreadable::UnreadableCopies;
use super::layout::{self, LocalActor, Location};
use super::{DAMAGED, Fault, Space, Storage, WriteBuffer};
use crate::merkle::Tree;
use crate::placement::Placement;
use crate::record::{Context, Packed, Record, Sibling};

/// Every position on the ring.
pub const EVERYWHERE: RangeInclusive<u16> = 0..=u16::MAX;

/// Bytes waiting for fsync at which the node answers "busy".
const BACKLOG_BYTES: usize = 32 << 20;

/// Loads, merges and writes copies, and keeps the bookkeeping in step with them. Each copy is
/// stored with its digest twice: beside the record, and in a list of digests that is quick to scan.
pub struct RecordStore {
    pub buffer: WriteBuffer,
    pub unreadable: UnreadableCopies,
    boot: u64,
    pub index: Index,
    cache: Cache,
    restored: u64,
    failure: Option<String>,
}

impl RecordStore {
    /// Builds the Merkle trees and counts. `boot` is random, and retires every stored actor:
    /// before a crash, a dot may have reached other nodes but not this disk.
    pub fn open(storage: Arc<dyn Storage>, boot: u64, cache_bytes: usize) -> io::Result<Self> {
        let mut store = Self {
            buffer: WriteBuffer::new(storage),
            boot: boot.max(1),
            unreadable: UnreadableCopies::default(),
            index: Index::new(),
            cache: cache::new(cache_bytes),
            restored: 0,
            failure: None,
        };
        let mut from = Vec::new();
        loop {
            let page = store.buffer.scan(Space::Digests, &from[..]..layout::END, 4096)?;
            let Some((last, _)) = page.last() else { return Ok(store) };
            from = [last, &[0][..]].concat();
            for (location, digest) in &page {
                let (placement, position, _) =
                    layout::split(location).ok_or_else(unreadable_key)?;
                store.index.filter.insert(position, location);
                store.index.update(placement, position, None, Some(as_digest(digest)));
            }
        }
    }

    /// A copy, checked against its digest.
    pub fn load(&mut self, placement: Placement, key: &Key) -> Result<Option<Packed>, Fault> {
        Ok(self.load_with_actor(&placement.location(key))?.map(|(_, packed)| packed))
    }

    /// As [`load`](Self::load), for a copy that was listed with `digest`.
    pub fn verify(
        &mut self,
        placement: Placement,
        key: &Key,
        digest: Digest,
    ) -> Result<Packed, Fault> {
        let location = placement.location(key);
        match self.load(placement, key)? {
            Some(copy) if copy.digest == digest => Ok(copy),
            // It was marked, and reads well after all.
            Some(copy) if digest == DAMAGED => {
                self.set_digest(&location, Some(DAMAGED), Some(copy.digest));
                Ok(copy)
            }
            _ => Err(self.mark_damaged(&location)),
        }
    }

    /// The merge of every copy of `key` here, hints included.
    pub fn load_all(&mut self, key: &Key) -> Result<Option<Packed>, Fault> {
        let owned = self.load(Placement::Owned, key)?;
        self.with_hints(key, owned)
    }

    /// As [`load_all`](Self::load_all), through the cache.
    pub fn read(&mut self, key: &Key) -> Result<Option<Packed>, Fault> {
        let mut owned = self.cache.get(key).cloned();
        if owned.is_none() {
            owned = self.load(Placement::Owned, key)?;
            owned.iter().for_each(|record| self.cache.insert(key.clone(), record.clone()));
        }
        self.with_hints(key, owned)
    }

    fn with_hints(&mut self, key: &Key, mut all: Option<Packed>) -> Result<Option<Packed>, Fault> {
        for target in self.index.hint_targets() {
            let hint = match self.load(Placement::HintFor(target), key) {
                Ok(None) | Err(Fault::Damaged) => continue,
                Ok(Some(hint)) => hint,
                Err(fault) => return Err(fault),
            };
            all = Some(match all {
                Some(all) => merged(key, &all, &hint)?,
                None => hint,
            });
        }
        Ok(all)
    }

    /// Merges in a copy from elsewhere, unless it is damaged. Gives the digest now stored.
    pub fn merge(
        &mut self,
        placement: Placement,
        key: &Key,
        incoming: &Packed,
    ) -> Result<Digest, Fault> {
        if !incoming.is_intact(key) {
            return Err(Fault::Damaged);
        }
        let location = placement.location(key);
        let listed = self.listed(&location);
        let (local_actor, packed) = match listed.map(|_| self.load_with_actor(&location)) {
            Some(Ok(Some((local_actor, own)))) if own.digest == incoming.digest => {
                (local_actor, own)
            }
            Some(Ok(Some((local_actor, own)))) => (local_actor, merged(key, &own, incoming)?),
            // The very bytes that were stored, so nothing can be lost. It heals a bad block.
            Some(Err(Fault::Unreadable)) if listed == Some(incoming.digest) => {
                return Ok(self.restore(&location, incoming));
            }
            Some(Ok(None) | Err(Fault::Damaged)) => return Ok(self.restore(&location, incoming)),
            Some(Err(fault)) => return Err(fault),
            None => (LocalActor::NONE, incoming.clone()),
        };
        if listed != Some(packed.digest) {
            self.set(&location, listed, Some((local_actor, &packed)));
        }
        Ok(packed.digest)
    }

    /// Coordinates a put or a delete on the copy here, and gives the record to replicate.
    ///
    /// No dot is made twice, because the actor is stored beside the record and goes when it goes:
    /// so the record has seen every dot that the actor ever made. If there is no actor from this
    /// run of the node, `fresh`, a random one, takes its place.
    pub fn write(
        &mut self,
        placement: Placement,
        key: &Key,
        context: Context,
        sibling: Option<Sibling>,
        fresh: Actor,
    ) -> Result<Packed, Refusal> {
        let location = placement.location(key);
        let mut listed = self.listed(&location);
        let (local_actor, record) =
            match listed.map_or(Ok(None), |_| self.load_with_actor(&location)) {
                Ok(Some((local_actor, own))) => (local_actor, own.decode().map_err(Fault::from)?),
                Ok(None) => (LocalActor::NONE, Record::default()),
                Err(Fault::Damaged) => {
                    listed = Some(DAMAGED);
                    (LocalActor::NONE, Record::default())
                }
                Err(fault) => return Err(fault.into()),
            };
        let local_actor = if local_actor.boot == self.boot {
            local_actor
        } else {
            LocalActor { boot: self.boot, actor: fresh }
        };
        let packed = record.write(key, context, local_actor.actor, sibling)?.pack(key);
        self.set(&location, listed, Some((local_actor, &packed)));
        Ok(packed)
    }

    /// Deletes a copy that others have taken over, unless it has changed since they did.
    pub fn release(&mut self, placement: Placement, key: &Key, taken: Digest) -> bool {
        let location = placement.location(key);
        let unchanged = self.listed(&location) == Some(taken);
        if unchanged {
            self.set(&location, Some(taken), None);
        }
        unchanged
    }

    /// Takes a copy that cannot be read for damaged, so that any good one may replace it.
    pub fn give_up(&mut self, placement: Placement, key: &Key) {
        self.mark_damaged(&placement.location(key));
    }

    /// Deletes a copy if it is marked as damaged.
    pub fn discard_damaged(&mut self, placement: Placement, key: &Key) {
        self.release(placement, key, DAMAGED);
    }

    /// The first `limit` keys after `after` within the ascending `ranges`, in [`order`].
    pub fn list(
        &mut self,
        placement: Placement,
        ranges: impl IntoIterator<Item = RangeInclusive<u16>>,
        after: Option<&Key>,
        limit: usize,
    ) -> Vec<(Key, Digest)> {
        let resume = after
            .map(|key| [&placement.location(key).bytes[..], &[0]].concat())
            .unwrap_or_default();
        let mut entries = Vec::new();
        for range in ranges {
            let (from, to) = (placement.before(*range.start()), placement.after(*range.end()));
            let from = from.max(resume.clone());
            if from >= to || entries.len() == limit {
                continue;
            }
            let page = self.buffer.scan(Space::Digests, &from[..]..&to[..], limit - entries.len());
            for (location, digest) in self.or_fail(page) {
                let key = self.or_fail(layout::key(&location).map(Some).ok_or_else(unreadable_key));
                entries.extend(key.map(|key| (key, as_digest(&digest))));
            }
        }
        entries
    }

    /// Whether the tree equals one built from the records themselves.
    pub fn tree_matches_records(&mut self) -> bool {
        let mut rebuilt = Tree::new();
        let records = self.buffer.scan(Space::Records, &[0][..]..&[1][..], usize::MAX / 2);
        for (location, value) in self.or_fail(records) {
            let Some(key) = layout::key(&location) else { return false };
            let intact = layout::decode_value(&value).ok().filter(|(_, p)| p.is_intact(&key));
            rebuilt.update(key.position(), None, Some(intact.map_or(DAMAGED, |(_, p)| p.digest)));
        }
        rebuilt == *self.index.tree()
    }

    /// Copies that are marked as damaged now, or whose last read failed.
    pub fn damaged(&self) -> u64 {
        self.index.damaged() + self.unreadable.count()
    }

    /// Damaged copies that good ones have replaced since the start.
    pub fn restored(&self) -> u64 {
        self.restored
    }

    pub fn is_backlogged(&self) -> bool {
        self.buffer.pending_bytes() > BACKLOG_BYTES
    }

    /// Why this store must not be used again.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    pub fn fail(&mut self, error: &io::Error) {
        self.failure.get_or_insert_with(|| error.to_string());
    }

    /// On an error, marks the whole store as failed, and gives an empty value to go on with.
    fn or_fail<T: Default>(&mut self, result: io::Result<T>) -> T {
        result.inspect_err(|error| self.fail(error)).unwrap_or_default()
    }

    /// The digest that the list of digests has for a copy. `None` if there is no such copy.
    fn listed(&mut self, location: &Location) -> Option<Digest> {
        if !self.index.filter.may_have(location.position, &location.bytes) {
            return None;
        }
        let listed = self.buffer.get(Space::Digests, &location.bytes);
        self.or_fail(listed).map(|bytes| as_digest(&bytes))
    }

    fn load_with_actor(
        &mut self,
        location: &Location,
    ) -> Result<Option<(LocalActor, Packed)>, Fault> {
        if !self.index.filter.may_have(location.position, &location.bytes) {
            return Ok(None);
        }
        let copy = match self.buffer.get(Space::Records, &location.bytes) {
            Ok(Some(value)) => layout::decode_value(&value),
            missing => match (missing, self.listed(location)) {
                (_, None) => return Ok(None),
                (Err(error), Some(listed))
                    if listed != DAMAGED && Fault::from(&error) == Fault::Unreadable =>
                {
                    self.unreadable.insert(location.placement, location.key, &error);
                    return Err(Fault::Unreadable);
                }
                // Listed, yet gone or wrong.
                _ => Err(Fault::Damaged),
            },
        };
        self.unreadable.remove(location.placement, location.key);
        match copy {
            Ok((local_actor, packed)) if packed.is_intact(location.key) => {
                Ok(Some((local_actor, packed)))
            }
            Err(Fault::Newer) => Err(Fault::Newer),
            _ => Err(self.mark_damaged(location)),
        }
    }

    fn mark_damaged(&mut self, location: &Location) -> Fault {
        let listed = self.listed(location);
        if listed != Some(DAMAGED) {
            tracing::warn!(
                partition = location.key.partition().index(),
                "a stored record is damaged"
            );
            self.set_digest(location, listed, Some(DAMAGED));
        }
        Fault::Damaged
    }

    fn restore(&mut self, location: &Location, good: &Packed) -> Digest {
        let listed = self.listed(location);
        self.set(location, listed, Some((LocalActor::NONE, good)));
        good.digest
    }

    fn set(
        &mut self,
        location: &Location,
        old: Option<Digest>,
        new: Option<(LocalActor, &Packed)>,
    ) {
        let value = new.map(|(local_actor, packed)| layout::encode_value(local_actor, packed));
        // Cached as a part of the stored value, so that the two share their memory.
        let cached = value
            .as_ref()
            .filter(|_| location.placement == Placement::Owned)
            .map(layout::decode_value);
        let was_bad =
            self.unreadable.remove(location.placement, location.key) || old == Some(DAMAGED);
        self.buffer.set(Space::Records, location.bytes.clone(), value);
        self.set_digest(location, old, new.map(|(_, packed)| packed.digest));
        self.restored += u64::from(was_bad && new.is_some());
        if let Some(Ok((_, packed))) = cached {
            self.cache.insert(location.key.clone(), packed);
        }
    }

    /// Every change of a copy passes here, so the cache cannot go stale.
    fn set_digest(&mut self, location: &Location, old: Option<Digest>, new: Option<Digest>) {
        if location.placement == Placement::Owned {
            self.cache.remove(location.key);
        }
        self.unreadable.remove(location.placement, location.key);
        self.index.filter.insert(location.position, &location.bytes);
        let digest = new.map(|digest| Bytes::copy_from_slice(&digest.0));
        self.buffer.set(Space::Digests, location.bytes.clone(), digest);
        self.index.update(location.placement, location.position, old, new);
    }
}

/// The order in which a node lists keys: by ring position, then by key.
pub fn order(key: &Key) -> (u16, &Key) {
    (key.position(), key)
}

/// Both must have passed their checksums.
fn merged(key: &Key, a: &Packed, b: &Packed) -> Result<Packed, Fault> {
    let mut record = a.decode()?;
    record.merge(b.decode()?);
    Ok(record.pack(key))
}

fn as_digest(bytes: &[u8]) -> Digest {
    bytes.try_into().map_or(DAMAGED, Digest)
}

fn unreadable_key() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a stored key is damaged")
}
