//! The device's disk: versioned values, changed in transactions.
//!
//! Each transaction locks the home, opens sled, works, fsyncs and closes, so any number of
//! processes can share a home. None is held across the network. One that only reads writes nothing
//! to the store, so it works on a full or read-only disk.

mod database;
mod home;
mod image;
mod scratch;
#[cfg(test)]
mod tests;

use std::io;
use std::path::{Path, PathBuf};

use cesto_common::{Digest, codec};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use self::database::{Database, Writes};
use self::home::Home;
pub use self::home::Revision;
use crate::{Error, Result};

/// The format version of everything in a home.
pub const STORE_VERSION: u8 = 1;

const EPOCH_KEY: &[u8] = b"epoch";

/// A run of writes, each of which found the home as the one before had left it. It ends when the
/// store's files are restored from a backup, which [`Home::identity`] cannot see.
#[derive(Serialize, Deserialize)]
struct Epoch {
    id: Digest,
    last_write: Digest,
}

#[derive(Debug, Clone)]
pub struct Store(Home);

pub struct Transaction<'a> {
    home: &'a Home,
    database: Database,
    writes: Writes,
    identity: Digest,
}

impl Store {
    pub fn new(home: PathBuf) -> Self {
        Self(Home(home))
    }

    pub fn home(&self) -> &Path {
        &self.0.0
    }

    pub fn revision(&self) -> Revision {
        self.0.revision()
    }

    /// Runs `work` alone on this home. If it succeeds, its writes are on disk on return.
    pub fn transact<T>(&self, work: impl FnOnce(&mut Transaction) -> Result<T>) -> Result<T> {
        let home = &self.0;
        let failed = |error| explain(home, &error);
        let mut lock = home.lock().map_err(failed)?;
        let database = Database::open(home, &lock).map_err(failed)?;
        let identity = home.identity(&lock).map_err(failed)?;
        let mut transaction = Transaction { home, database, writes: Writes::new(), identity };
        let last_write = home.last_write();
        let epoch = transaction.get::<Epoch>(EPOCH_KEY)?.filter(|e| e.last_write == last_write);
        let id = epoch.map_or(last_write, |epoch| epoch.id);
        transaction.identity = Digest::of(&[&identity.0, &id.0]);
        let outcome = work(&mut transaction)?;
        if !transaction.writes.is_empty() {
            lock.allow_write().and_then(|()| home.announce_change()).map_err(failed)?;
            transaction.put(EPOCH_KEY, &Epoch { id, last_write: home.last_write() })?;
            transaction.database.commit(&transaction.writes).map_err(failed)?;
        }
        Ok(outcome)
    }
}

impl Transaction<'_> {
    /// Differs between a home and any copy of it.
    pub fn identity(&self) -> Digest {
        self.identity
    }

    pub fn get<T: DeserializeOwned>(&self, key: &[u8]) -> Result<Option<T>> {
        let value = self.bytes(key)?.map(|bytes| codec::decode_versioned(STORE_VERSION, &bytes));
        value.transpose().map_err(Error::stored)
    }

    /// Writing what is there already costs no fsync.
    pub fn put<T: Serialize>(&mut self, key: &[u8], value: &T) -> Result<()> {
        let value = Some(codec::encode_versioned(STORE_VERSION, value));
        if self.bytes(key)? != value {
            self.writes.insert(key.into(), value);
        }
        Ok(())
    }

    pub fn delete(&mut self, key: &[u8]) {
        self.writes.insert(key.into(), None);
    }

    pub fn delete_under(&mut self, prefix: &[u8]) -> Result<()> {
        self.writes.retain(|key, _| !key.starts_with(prefix));
        let keys = self.database.keys_under(prefix).map_err(|error| explain(self.home, &error))?;
        self.writes.extend(keys.into_iter().map(|key| (key, None)));
        Ok(())
    }

    fn bytes(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        match self.writes.get(key) {
            Some(written) => Ok(written.clone()),
            None => self.database.get(key).map_err(|error| explain(self.home, &error)),
        }
    }
}

fn explain(home: &Home, error: &io::Error) -> Error {
    use io::ErrorKind::*;
    let advice = match error.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => "free some space and try again",
        ResourceBusy => "another cesto has held it for a minute; resume or end that one",
        InvalidData => "restore it from a backup, or join your lists again from a new home",
        PermissionDenied | ReadOnlyFilesystem => {
            "make it writable, or choose a folder that you can write to as the home"
        }
        NotADirectory | AlreadyExists | NotFound => {
            "choose a folder that you can write to as the home"
        }
        _ => "check the disk and its free space, then see whether the last edit is there",
    };
    Error::Storage(format!("cannot use the home {:?}: {error}; {advice}", home.0))
}
