//! A node's copies of records: its own, and hints for others.
//!
//! Writes show at once and become durable with the next batch. An error that leaves the store's
//! state in doubt is sticky: the node checks [`Store::failure`] before it sends anything, so
//! callers here need not. A [`Fault`] concerns one copy alone.

mod cache;
mod disk;
mod fault;
mod filter;
mod index;
pub mod merkle;
pub mod meta;
pub mod slot;
mod unreadable;

use std::io;
use std::ops::RangeInclusive;
use std::sync::Arc;

use bytes::Bytes;
use cesto_common::request::Refusal;
use cesto_common::{Actor, Digest, Key};

use self::cache::Cache;
pub use self::disk::{BatchNumber, Disk};
pub use self::fault::Fault;
use self::index::Index;
use self::merkle::Tree;
pub use self::slot::Shelf;
use self::slot::{Mint, Slot};
use self::unreadable::UnreadableCopies;
use crate::record::{Context, Packed, Record, Sibling};
use crate::storage::{Space, Storage};

/// The format version of stored values and facts. Raising it raises [`crate::STORE_VERSION`] too.
const VALUE_VERSION: u8 = 1;

/// Every position on the ring.
pub const EVERYWHERE: RangeInclusive<u16> = 0..=u16::MAX;

/// Bytes waiting for fsync at which the node answers "busy".
const BACKLOG_BYTES: usize = 32 << 20;

/// Listed for a copy that failed its checksum. It differs from every good copy, so repair
/// replaces it, and yet the key does not pass for absent.
pub const DAMAGED: Digest = Digest([0xff; 16]);

pub struct Store {
    pub disk: Disk,
    pub unreadable: UnreadableCopies,
    boot: u64,
    index: Index,
    cache: Cache,
    restored: u64,
    failure: Option<String>,
}

impl Store {
    /// Builds the Merkle trees and counts. `boot` is random, and retires every stored actor:
    /// before a crash, a dot may have reached other nodes but not this disk.
    pub fn open(storage: Arc<dyn Storage>, boot: u64, cache_bytes: usize) -> io::Result<Self> {
        let mut store = Self {
            disk: Disk::new(storage),
            boot: boot.max(1),
            unreadable: UnreadableCopies::default(),
            index: Index::new(),
            cache: cache::new(cache_bytes),
            restored: 0,
            failure: None,
        };
        let mut from = Vec::new();
        loop {
            let page = store.disk.scan(Space::Digests, &from[..]..slot::END, 4096)?;
            let Some((last, _)) = page.last() else { return Ok(store) };
            from = [last, &[0][..]].concat();
            for (slot, digest) in &page {
                let (shelf, position, _) = slot::split(slot).ok_or_else(unreadable_key)?;
                store.index.filter.insert(position, slot);
                store.index.update(shelf, position, None, Some(as_digest(digest)));
            }
        }
    }

    /// A copy, checked against its digest.
    pub fn load(&mut self, shelf: Shelf, key: &Key) -> Result<Option<Packed>, Fault> {
        Ok(self.load_minted(&shelf.slot(key))?.map(|(_, packed)| packed))
    }

    /// As [`load`](Self::load), for a copy that was listed with `digest`.
    pub fn verify(&mut self, shelf: Shelf, key: &Key, digest: Digest) -> Result<Packed, Fault> {
        let slot = shelf.slot(key);
        match self.load(shelf, key)? {
            Some(copy) if copy.digest == digest => Ok(copy),
            // It was marked, and reads well after all.
            Some(copy) if digest == DAMAGED => {
                self.set_digest(&slot, Some(DAMAGED), Some(copy.digest));
                Ok(copy)
            }
            _ => Err(self.mark_damaged(&slot)),
        }
    }

    /// The merge of every copy of `key` here, hints included.
    pub fn load_all(&mut self, key: &Key) -> Result<Option<Packed>, Fault> {
        let owned = self.load(Shelf::Owned, key)?;
        self.with_hints(key, owned)
    }

    /// As [`load_all`](Self::load_all), through the cache.
    pub fn read(&mut self, key: &Key) -> Result<Option<Packed>, Fault> {
        let mut owned = self.cache.get(key).cloned();
        if owned.is_none() {
            owned = self.load(Shelf::Owned, key)?;
            owned.iter().for_each(|record| self.cache.insert(key.clone(), record.clone()));
        }
        self.with_hints(key, owned)
    }

    fn with_hints(&mut self, key: &Key, mut all: Option<Packed>) -> Result<Option<Packed>, Fault> {
        for target in self.hint_targets() {
            let hint = match self.load(Shelf::HintFor(target), key) {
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
    pub fn merge(&mut self, shelf: Shelf, key: &Key, incoming: &Packed) -> Result<Digest, Fault> {
        if !incoming.is_intact(key) {
            return Err(Fault::Damaged);
        }
        let slot = shelf.slot(key);
        let listed = self.listed(&slot);
        let (mint, packed) = match listed.map(|_| self.load_minted(&slot)) {
            Some(Ok(Some((mint, own)))) if own.digest == incoming.digest => (mint, own),
            Some(Ok(Some((mint, own)))) => (mint, merged(key, &own, incoming)?),
            // The very bytes that were stored, so nothing can be lost. It heals a bad block.
            Some(Err(Fault::Unreadable)) if listed == Some(incoming.digest) => {
                return Ok(self.restore(&slot, incoming));
            }
            Some(Ok(None) | Err(Fault::Damaged)) => return Ok(self.restore(&slot, incoming)),
            Some(Err(fault)) => return Err(fault),
            None => (Mint::NONE, incoming.clone()),
        };
        if listed != Some(packed.digest) {
            self.set(&slot, listed, Some((mint, &packed)));
        }
        Ok(packed.digest)
    }

    /// Coordinates a put or a delete on the copy here, and gives the record to replicate.
    ///
    /// The actor lies beside the record and goes when it goes, so the record has seen every dot
    /// that the actor ever made, and no dot is made twice. `fresh` is a random actor.
    pub fn write(
        &mut self,
        shelf: Shelf,
        key: &Key,
        context: Context,
        sibling: Option<Sibling>,
        fresh: Actor,
    ) -> Result<Packed, Refusal> {
        let slot = shelf.slot(key);
        let mut listed = self.listed(&slot);
        let (mint, record) = match listed.map_or(Ok(None), |_| self.load_minted(&slot)) {
            Ok(Some((mint, own))) => (mint, own.decode().map_err(Fault::from)?),
            Ok(None) => (Mint::NONE, Record::default()),
            Err(Fault::Damaged) => {
                listed = Some(DAMAGED);
                (Mint::NONE, Record::default())
            }
            Err(fault) => return Err(fault.into()),
        };
        let mint =
            if mint.boot == self.boot { mint } else { Mint { boot: self.boot, actor: fresh } };
        let packed = record.write(key, context, mint.actor, sibling)?.pack(key);
        self.set(&slot, listed, Some((mint, &packed)));
        Ok(packed)
    }

    /// Deletes a copy that others have taken over, unless it has changed since they did.
    pub fn release(&mut self, shelf: Shelf, key: &Key, taken: Digest) -> bool {
        let slot = shelf.slot(key);
        let unchanged = self.listed(&slot) == Some(taken);
        if unchanged {
            self.set(&slot, Some(taken), None);
        }
        unchanged
    }

    /// Takes a copy that cannot be read for damaged, so that any good one may replace it.
    pub fn give_up(&mut self, shelf: Shelf, key: &Key) {
        self.mark_damaged(&shelf.slot(key));
    }

    /// Deletes a copy if it is marked as damaged.
    pub fn discard_damaged(&mut self, shelf: Shelf, key: &Key) {
        self.release(shelf, key, DAMAGED);
    }

    /// The first `limit` keys after `after` within the ascending `ranges`, in [`order`].
    pub fn list(
        &mut self,
        shelf: Shelf,
        ranges: impl IntoIterator<Item = RangeInclusive<u16>>,
        after: Option<&Key>,
        limit: usize,
    ) -> Vec<(Key, Digest)> {
        let resume =
            after.map(|key| [&shelf.slot(key).bytes[..], &[0]].concat()).unwrap_or_default();
        let mut entries = Vec::new();
        for range in ranges {
            let (from, to) = (shelf.before(*range.start()), shelf.after(*range.end()));
            let from = from.max(resume.clone());
            if from >= to || entries.len() == limit {
                continue;
            }
            let page = self.disk.scan(Space::Digests, &from[..]..&to[..], limit - entries.len());
            for (slot, digest) in self.or_fail(page) {
                let key = self.or_fail(slot::key(&slot).map(Some).ok_or_else(unreadable_key));
                entries.extend(key.map(|key| (key, as_digest(&digest))));
            }
        }
        entries
    }

    /// Whether the tree equals one built from the records themselves.
    pub fn tree_matches_records(&mut self) -> bool {
        let mut rebuilt = Tree::new();
        let records = self.disk.scan(Space::Records, &[0][..]..&[1][..], usize::MAX / 2);
        for (slot, value) in self.or_fail(records) {
            let Some(key) = slot::key(&slot) else { return false };
            let intact = slot::decode_value(&value).ok().filter(|(_, p)| p.is_intact(&key));
            rebuilt.update(key.position(), None, Some(intact.map_or(DAMAGED, |(_, p)| p.digest)));
        }
        rebuilt == *self.tree()
    }

    /// Damaged copies that good ones have replaced since the start.
    pub fn restored(&self) -> u64 {
        self.restored
    }

    pub fn is_backlogged(&self) -> bool {
        self.disk.pending_bytes() > BACKLOG_BYTES
    }

    /// Why this store must not be used again.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    pub fn fail(&mut self, error: &io::Error) {
        self.failure.get_or_insert_with(|| error.to_string());
    }

    fn or_fail<T: Default>(&mut self, result: io::Result<T>) -> T {
        result.inspect_err(|error| self.fail(error)).unwrap_or_default()
    }

    fn listed(&mut self, slot: &Slot) -> Option<Digest> {
        if !self.index.filter.may_have(slot.position, &slot.bytes) {
            return None;
        }
        let listed = self.disk.get(Space::Digests, &slot.bytes);
        self.or_fail(listed).map(|bytes| as_digest(&bytes))
    }

    fn load_minted(&mut self, slot: &Slot) -> Result<Option<(Mint, Packed)>, Fault> {
        if !self.index.filter.may_have(slot.position, &slot.bytes) {
            return Ok(None);
        }
        let copy = match self.disk.get(Space::Records, &slot.bytes) {
            Ok(Some(value)) => slot::decode_value(&value),
            missing => match (missing, self.listed(slot)) {
                (_, None) => return Ok(None),
                (Err(error), Some(listed))
                    if listed != DAMAGED && Fault::from(&error) == Fault::Unreadable =>
                {
                    self.unreadable.insert(slot.shelf, slot.key, &error);
                    return Err(Fault::Unreadable);
                }
                // Listed, yet gone or wrong.
                _ => Err(Fault::Damaged),
            },
        };
        self.unreadable.remove(slot.shelf, slot.key);
        match copy {
            Ok((mint, packed)) if packed.is_intact(slot.key) => Ok(Some((mint, packed))),
            Err(Fault::Newer) => Err(Fault::Newer),
            _ => Err(self.mark_damaged(slot)),
        }
    }

    fn mark_damaged(&mut self, slot: &Slot) -> Fault {
        let listed = self.listed(slot);
        if listed != Some(DAMAGED) {
            tracing::warn!(partition = slot.key.partition().index(), "a stored record is damaged");
            self.set_digest(slot, listed, Some(DAMAGED));
        }
        Fault::Damaged
    }

    fn restore(&mut self, slot: &Slot, good: &Packed) -> Digest {
        let listed = self.listed(slot);
        self.set(slot, listed, Some((Mint::NONE, good)));
        good.digest
    }

    fn set(&mut self, slot: &Slot, old: Option<Digest>, new: Option<(Mint, &Packed)>) {
        let value = new.map(|(mint, packed)| slot::encode_value(mint, packed));
        // Cached as a part of the stored value, so that the two share their memory.
        let cached = value.as_ref().filter(|_| slot.shelf == Shelf::Owned).map(slot::decode_value);
        let was_bad = self.unreadable.remove(slot.shelf, slot.key) || old == Some(DAMAGED);
        self.disk.set(Space::Records, slot.bytes.clone(), value);
        self.set_digest(slot, old, new.map(|(_, packed)| packed.digest));
        self.restored += u64::from(was_bad && new.is_some());
        if let Some(Ok((_, packed))) = cached {
            self.cache.insert(slot.key.clone(), packed);
        }
    }

    /// Every change of a copy passes here, so the cache cannot go stale.
    fn set_digest(&mut self, slot: &Slot, old: Option<Digest>, new: Option<Digest>) {
        if slot.shelf == Shelf::Owned {
            self.cache.remove(slot.key);
        }
        self.unreadable.remove(slot.shelf, slot.key);
        self.index.filter.insert(slot.position, &slot.bytes);
        let digest = new.map(|digest| Bytes::copy_from_slice(&digest.0));
        self.disk.set(Space::Digests, slot.bytes.clone(), digest);
        self.index.update(slot.shelf, slot.position, old, new);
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
