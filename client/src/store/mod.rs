//! A native device's store: sled, in a home folder.
//!
//! Each transaction locks the home, opens sled, works, fsyncs and closes, so any number of
//! processes can share a home. None is held across the network. One that only reads writes nothing
//! to the store, so it works on a full or read-only disk.

mod database;
mod fsync;
mod home;
mod image;
mod interrupts;
mod scratch;
#[cfg(test)]
mod tests;

use std::io;
use std::path::{Path, PathBuf};

use cesto_common::Digest;
use cesto_lists::environment::Timer;
use cesto_lists::store::{POLL_EVERY, Snapshot, Store, Transaction};
use serde::{Deserialize, Serialize};

use self::database::Database;
use self::home::Home;
pub use self::home::Revision;
pub use self::interrupts::{defer_interrupts, wait_for_deferrals};
use crate::runtime::on_runtime;
use crate::{Error, Result};

const EPOCH_KEY: &[u8] = b"epoch";

/// A run of writes, each of which found the home as the one before had left it. It ends when the
/// store's files are restored from a backup, which [`Home::identity`] cannot see.
#[derive(Serialize, Deserialize)]
struct Epoch {
    id: Digest,
    /// [`Home::last_write`] at the last commit. If that differs now, the files were restored.
    last_write: Digest,
}

/// The [`Store`] in one home folder.
#[derive(Debug, Clone)]
pub struct HomeStore(Home);

/// A home's database while a transaction reads it.
struct OpenHome<'a> {
    home: &'a Home,
    database: &'a Database,
}

impl HomeStore {
    pub fn new(home: PathBuf) -> Self {
        Self(Home(home))
    }

    pub fn home(&self) -> &Path {
        &self.0.0
    }
}

impl Store for HomeStore {
    type Revision = Revision;

    fn transact<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        let home = &self.0;
        let failed = |error| explain(home, &error);
        let mut lock = home.lock().map_err(failed)?;
        let database = Database::open(home, &lock).map_err(failed)?;
        let folder = home.identity(&lock).map_err(failed)?;
        let snapshot = OpenHome { home, database: &database };
        let epoch = current_epoch(&Transaction::new(&snapshot, folder), home.last_write())?;
        let mut transaction = Transaction::new(&snapshot, Digest::of(&[&folder.0, &epoch.0]));
        let outcome = work(&mut transaction)?;
        if transaction.has_writes() {
            // The command ends as the store closes, and so could not report this edit.
            interrupts::check().map_err(failed)?;
            lock.allow_write().and_then(|()| home.announce_change()).map_err(failed)?;
            transaction.put(EPOCH_KEY, &Epoch { id: epoch, last_write: home.last_write() })?;
            let writes = transaction.into_writes();
            database.commit(&writes).map_err(failed)?;
        }
        Ok(outcome)
    }

    fn revision(&self) -> Revision {
        self.0.revision()
    }

    /// Looks from a task, so that an idle watch wakes no blocking thread.
    async fn changed(&self, seen: Revision, _: &impl Timer) {
        let home = self.0.clone();
        on_runtime(async move {
            while home.revision() == seen {
                tokio::time::sleep(POLL_EVERY).await;
            }
        })
        .await;
    }
}

/// The id of the stored epoch, or a new one if the store does not hold the home's last write.
fn current_epoch(store: &Transaction, last_write: Digest) -> Result<Digest> {
    let epoch = store.get::<Epoch>(EPOCH_KEY)?.filter(|epoch| epoch.last_write == last_write);
    Ok(epoch.map_or(last_write, |epoch| epoch.id))
}

impl Snapshot for OpenHome<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.database.get(key).map_err(|error| explain(self.home, &error))
    }

    fn keys_under(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        self.database.keys_under(prefix).map_err(|error| explain(self.home, &error))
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
