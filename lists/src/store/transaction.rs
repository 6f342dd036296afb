//! What a store must do, and the transaction that a device works in.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_protocol::Digest;
use cesto_protocol::codec::{self, DecodeError};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::environment::Timer;
use crate::{Error, Result};

/// The format version of everything in a home.
pub const STORE_VERSION: u8 = 1;

/// How soon a store notices that its revision has changed.
pub const POLL_EVERY: Duration = Duration::from_millis(50);

/// New values by key. `None` deletes. No key may be the start of another.
pub type Writes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// One device's storage. Clones are handles to the same data.
pub trait Store: Clone {
    /// Stands for the state of the data.
    type Revision: Copy + PartialEq;

    /// Runs `work` with no other transaction beside it. If `work` succeeds, all of its writes are
    /// durable before anything that depends on them is shown or sent. If not, none is made.
    fn transact<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T, E>,
    ) -> Result<T, E>;

    /// Differs from an earlier revision if any handle has committed a write since. It is asked for
    /// often, so it must be cheap.
    fn revision(&self) -> Self::Revision;

    /// Ends once the revision is no longer `seen`. Unless a store has a cheaper way, this looks
    /// after each [`POLL_EVERY`].
    fn changed(&self, seen: Self::Revision, timer: &impl Timer) -> impl Future<Output = ()> {
        async move {
            while self.revision() == seen {
                timer.sleep_until(timer.now() + POLL_EVERY).await;
            }
        }
    }
}

/// A store's data as a transaction found it.
pub trait Snapshot {
    /// The value of `key`.
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>>;

    /// Every key that starts with `prefix`.
    fn keys_under(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>>;
}

/// A snapshot, and the writes that are to be committed over it. Reads see those writes.
pub struct Transaction<'a> {
    snapshot: &'a dyn Snapshot,
    identity: Digest,
    writes: Writes,
}

impl<'a> Transaction<'a> {
    /// For a [`Store`] to call. `identity` must differ between the store and any copy of it, and
    /// should otherwise stay the same: each change costs every list a new actor.
    pub fn new(snapshot: &'a dyn Snapshot, identity: Digest) -> Self {
        Self { snapshot, identity, writes: Writes::new() }
    }

    /// Whether there is anything to commit.
    pub fn has_writes(&self) -> bool {
        !self.writes.is_empty()
    }

    /// What the [`Store`] is to commit.
    pub fn into_writes(self) -> Writes {
        self.writes
    }

    /// Differs between a store and any copy of it.
    pub fn identity(&self) -> Digest {
        self.identity
    }

    /// The value of `key`, decoded.
    pub fn get<T: DeserializeOwned>(&self, key: &[u8]) -> Result<Option<T>> {
        let value = self.bytes(key)?.map(|bytes| codec::decode_versioned(STORE_VERSION, &bytes));
        value.transpose().map_err(unreadable)
    }

    /// Sets the value of `key`. Putting what is there already is no write, and so costs no fsync.
    pub fn put<T: Serialize>(&mut self, key: &[u8], value: &T) -> Result<()> {
        let value = Some(codec::encode_versioned(STORE_VERSION, value));
        if self.bytes(key)? != value {
            self.writes.insert(key.into(), value);
        }
        Ok(())
    }

    /// Removes `key`.
    pub fn delete(&mut self, key: &[u8]) {
        self.writes.insert(key.into(), None);
    }

    /// Removes every key that starts with `prefix`.
    pub fn delete_under(&mut self, prefix: &[u8]) -> Result<()> {
        self.writes.retain(|key, _| !key.starts_with(prefix));
        let keys = self.snapshot.keys_under(prefix)?;
        self.writes.extend(keys.into_iter().map(|key| (key, None)));
        Ok(())
    }

    /// Sets the value of `key` to any bytes, as another release or a bad disk might.
    #[cfg(any(test, feature = "testing"))]
    pub(crate) fn put_bytes(&mut self, key: &[u8], bytes: &[u8]) {
        self.writes.insert(key.into(), Some(bytes.into()));
    }

    fn bytes(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        match self.writes.get(key) {
            Some(written) => Ok(written.clone()),
            None => self.snapshot.get(key),
        }
    }
}

fn unreadable(error: DecodeError) -> Error {
    match error {
        DecodeError::Newer { .. } => Error::Upgrade(format!("cannot read this home: {error}")),
        DecodeError::Malformed(_) => Error::Storage(format!(
            "this home is damaged ({error}); restore it from a backup, or join your lists again \
             from a new one"
        )),
    }
}
