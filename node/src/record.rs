//! What the store keeps under a key: siblings under a dotted version vector.
//!
//! Dots alone cannot make a retry harmless. When a router gives up on one coordinator and tries
//! another, one put gets two dots, and a client that has seen only one of them cannot replace the
//! other: a deleted value would come back. So each sibling also carries the id of its put, and a
//! record remembers the ids that it replaced last, for longer if the put is known to be a retry.

use std::collections::BTreeSet;

use bytes::Bytes;
use cesto_common::codec::{self, DecodeError};
use cesto_common::dot_map::has_seen;
use cesto_common::request::{Code, Found, Put, Refusal};
use cesto_common::{Actor, CvRDT, Digest, DotMap, Key, limits};
use serde::{Deserialize, Serialize};

/// The format version of records and contexts.
pub const RECORD_VERSION: u8 = 1;

/// Names one put in all its attempts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct PutId(#[serde(with = "codec::fixed")] u64);

/// The attempt that made a sibling.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Attempt {
    put: PutId,
    retry: bool,
}

/// One of a key's concurrent values.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sibling {
    attempt: Attempt,
    value: Bytes,
}

impl Sibling {
    /// The sibling that `put` asks for. `random` stands in for a nonce that was left at 0.
    pub fn new(key: &Key, put: &Put, random: u64) -> Self {
        let nonce = match (key, put.nonce) {
            // The signature does not cover the nonce, so a replay could change it.
            (Key::List(_), _) => 0,
            (Key::Raw(_), 0) => random,
            (Key::Raw(_), nonce) => nonce,
        };
        let id = PutId(Digest::of(&[&nonce.to_le_bytes(), &put.context, &put.value]).short());
        Self { attempt: Attempt { put: id, retry: put.retry }, value: put.value.clone() }
    }
}

/// The `KEPT` puts that were replaced last, each with the record's age at the time. Keeping the
/// greatest of a union is a CRDT.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Replaced<const KEPT: usize>(
    #[serde(deserialize_with = "codec::capped::<_, _, KEPT>")] Vec<(u64, PutId)>,
);

impl<const KEPT: usize> Replaced<KEPT> {
    fn contains(&self, put: PutId) -> bool {
        self.0.iter().any(|&(_, id)| id == put)
    }

    /// Takes all `puts` in one merge, since an anonymous client's context may name a hundred
    /// thousand.
    fn note(&mut self, age: u64, puts: impl Iterator<Item = PutId>) {
        let new: Vec<_> = puts.filter(|&put| !self.contains(put)).map(|put| (age, put)).collect();
        if !new.is_empty() {
            self.merge(new);
        }
    }

    fn merge(&mut self, other: Vec<(u64, PutId)>) {
        self.0.extend(other);
        self.0.sort_unstable_by(|a, b| b.cmp(a));
        self.0.dedup();
        self.0.truncate(KEPT);
    }
}

/// What a read saw, as a later write presents it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Context {
    /// A map for its compact encoding. It holds no values.
    clock: DotMap<()>,
    #[serde(deserialize_with = "codec::capped::<_, _, { limits::DOTS }>")]
    seen: Vec<Attempt>,
}

impl Context {
    const CHECK: usize = 6;
    /// How many of the retries that were replaced last it names, beside the siblings.
    const RETRIES: usize = 8;

    /// A mistyped counter would remove writes that nobody has made yet, hence the checksum.
    fn check(key: &Key, body: &[u8]) -> [u8; Self::CHECK] {
        let digest = Digest::of(&[&key.hash(), body]);
        std::array::from_fn(|i| digest.0[i])
    }

    fn encode(&self, key: &Key) -> Bytes {
        let mut bytes = codec::encode_versioned(RECORD_VERSION, self);
        bytes.extend(Self::check(key, &bytes));
        bytes.into()
    }

    pub fn decode(key: &Key, bytes: &[u8]) -> Result<Self, Refusal> {
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        let checked =
            bytes.split_last_chunk().filter(|(body, sum)| Self::check(key, body) == **sum);
        checked.and_then(|(body, _)| codec::decode_versioned(RECORD_VERSION, body).ok()).ok_or_else(
            || {
                let advice = "the context is damaged or belongs to another key; get this key again";
                Refusal::new(Code::Invalid, advice)
            },
        )
    }
}

/// A key's siblings, and what they replaced. A deleted key keeps its record for good.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    siblings: DotMap<Sibling>,
    replaced: Replaced<32>,
    replaced_retries: Replaced<256>,
}

impl Record {
    /// Every sibling's value, equal ones included.
    pub fn values(&self) -> impl Iterator<Item = &Bytes> {
        self.siblings.values().map(|sibling| &sibling.value)
    }

    /// Merges in another copy.
    pub fn merge(&mut self, other: Self) {
        self.siblings.merge(other.siblings);
        self.replaced.merge(other.replaced.0);
        self.replaced_retries.merge(other.replaced_retries.0);
        self.drop_replaced();
    }

    /// Encodes it for the disk and the wire.
    pub fn pack(&self, key: &Key) -> Packed {
        let bytes: Bytes = codec::encode_versioned(RECORD_VERSION, self).into();
        Packed { digest: Packed::digest_of(key, &bytes), bytes }
    }

    /// What a client is told of it.
    pub(crate) fn found(&self, key: &Key, digest: Digest) -> Found {
        let mut distinct = BTreeSet::new();
        let values = self.values().filter(|value| distinct.insert(*value)).cloned().collect();
        // The next coordinator may have missed what replaced a retry, and still hold its twin.
        let retries = self.replaced_retries.0.iter().take(Context::RETRIES);
        let retries = retries.map(|&(_, put)| Attempt { put, retry: true });
        let context = Context {
            clock: DotMap::from_clock(self.siblings.clock().clone()),
            seen: self.siblings.values().map(|sibling| sibling.attempt).chain(retries).collect(),
        };
        Found { values, context: context.encode(key), digest }
    }

    /// Removes what `context` has seen and adds `sibling`, if any, under a dot of `actor`.
    ///
    /// `actor` must be new, or one whose every dot this record has seen.
    pub(crate) fn write(
        mut self,
        key: &Key,
        context: Context,
        actor: Actor,
        sibling: Option<Sibling>,
    ) -> Result<Self, Refusal> {
        let (actors, count, bytes) = (self.actors(), self.siblings.len(), self.value_bytes());
        self.remove_seen(context);
        if self.actors() > actors.max(limits::KEY_ACTORS) {
            let limit = limits::KEY_ACTORS;
            let message = format!("the context takes the key past {limit} actors; get it again");
            return Err(Refusal::new(Code::TooLarge, message));
        }
        let Some(sibling) = sibling.filter(|sibling| self.make_way_for(sibling.attempt)) else {
            return Ok(self);
        };
        let most =
            if matches!(key, Key::List(_)) { limits::LIST_SIBLINGS } else { limits::SIBLINGS };
        let replaces_nothing = self.siblings.len() == count;
        let grows = self.value_bytes() + sibling.value.len() > bytes;
        // Swapping small siblings for large ones replaces something, yet must end somewhere.
        if replaces_nothing && (count >= most || bytes >= limits::RECORD_BYTES)
            || grows && bytes >= 2 * limits::RECORD_BYTES
        {
            let message = format!(
                "the key has {count} siblings in {bytes} bytes, and the limit is {most} or 4 MiB; \
                 merge first: get it, then put with that context"
            );
            return Err(Refusal::new(Code::MergeFirst, message));
        }
        match self.siblings.insert(actor, sibling) {
            Some(_) => Ok(self),
            None => {
                Err(Refusal::new(Code::Invalid, "no read gave this context; get the key again"))
            }
        }
    }

    fn remove_seen(&mut self, Context { clock, mut seen }: Context) {
        let named: BTreeSet<PutId> = seen.iter().map(|attempt| attempt.put).collect();
        seen.extend(self.siblings.iter().filter_map(|(dot, Sibling { attempt, .. })| {
            (has_seen(clock.clock(), dot) || named.contains(&attempt.put)).then_some(*attempt)
        }));
        self.siblings.merge(DotMap::from_clock(clock.clock().clone()));
        self.siblings.retain(|_, sibling| !named.contains(&sibling.attempt.put));
        self.note_replaced(&seen);
        self.drop_replaced();
    }

    /// Whether `attempt` is still to be added. A retry takes the place of its first attempt, so
    /// that whoever replaces the put later knows that it may have a twin.
    fn make_way_for(&mut self, attempt: Attempt) -> bool {
        if self.replaced.contains(attempt.put) || self.replaced_retries.contains(attempt.put) {
            self.note_replaced(&[attempt]);
            return false;
        }
        let first = Attempt { retry: false, ..attempt };
        self.siblings.retain(|_, sibling| !attempt.retry || sibling.attempt != first);
        self.siblings.values().all(|sibling| sibling.attempt.put != attempt.put)
    }

    fn note_replaced(&mut self, attempts: &[Attempt]) {
        let age = self.age();
        let puts = |retry| attempts.iter().filter(move |a| a.retry == retry).map(|a| a.put);
        self.replaced.note(age, puts(false));
        self.replaced_retries.note(age, puts(true));
    }

    fn drop_replaced(&mut self) {
        let Self { siblings, replaced, replaced_retries } = self;
        siblings.retain(|_, Sibling { attempt, .. }| {
            !replaced.contains(attempt.put) && !replaced_retries.contains(attempt.put)
        });
    }

    /// The number of dots seen. It orders replacements without a wall clock.
    fn age(&self) -> u64 {
        self.siblings.clock().dots.values().fold(0, |sum, &seen| sum.saturating_add(seen))
    }

    fn actors(&self) -> usize {
        self.siblings.clock().dots.len()
    }

    pub(crate) fn value_bytes(&self) -> usize {
        self.values().map(Bytes::len).sum()
    }
}

/// An encoded record and its digest. The digest covers the key too, and is at once the checksum
/// on disk and on the wire, and the record's entry in the Merkle tree.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Packed {
    /// Of the key and `bytes`.
    pub digest: Digest,
    /// A format version, then the record.
    pub bytes: Bytes,
}

impl Packed {
    fn digest_of(key: &Key, bytes: &[u8]) -> Digest {
        let (namespace, name) = key.parts();
        Digest::of(&[&[namespace], name, bytes])
    }

    /// Whether the bytes are as they were packed, for this very key.
    pub fn is_intact(&self, key: &Key) -> bool {
        Self::digest_of(key, &self.bytes) == self.digest
    }

    /// Checks and decodes it.
    pub fn unpack(&self, key: &Key) -> Result<Record, DecodeError> {
        if !self.is_intact(key) {
            return Err(DecodeError::Malformed("a record does not match its checksum".into()));
        }
        self.decode()
    }

    /// Decodes one that has been checked.
    pub(crate) fn decode(&self) -> Result<Record, DecodeError> {
        codec::decode_versioned(RECORD_VERSION, &self.bytes)
    }
}

impl std::fmt::Debug for Packed {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:?} in {} bytes", self.digest, self.bytes.len())
    }
}

#[cfg(test)]
mod tests;
