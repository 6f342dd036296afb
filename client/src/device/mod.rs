//! One shopper's device: the library's front door.
//!
//! [`catalog`] knows which lists there are, and [`record`] what is kept of each. [`edit`] never
//! touches the network. [`sync`], [`share`] and [`watch`] do, through [`exchange`], and never while
//! the store is open.

mod blind;
mod catalog;
mod edit;
mod exchange;
mod history;
mod page;
mod record;
mod share;
mod suggestions;
mod sync;
#[cfg(test)]
mod tests;
mod watch;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cesto_common::Address;

pub use self::catalog::{ListRef, Lists};
use self::record::Record;
pub use self::share::{Access, Shared};
pub use self::sync::{Synced, Warning};
pub use self::watch::{Update, Watch};
use crate::network::{Network, Routers};
use crate::store::{Revision, Store, Transaction};
use crate::{Error, ListView, Result, seal};

/// The lists in one home folder.
///
/// Any number of devices, threads and processes may use the same home at once. Methods that are
/// not `async` work on the disk alone, and return once their change is durable. The others need a
/// tokio runtime with time and I/O enabled. Dropping one's future loses nothing.
#[derive(Clone)]
pub struct Device {
    store: Store,
    network: Arc<dyn Network>,
    routers: Vec<Address>,
    invite: Option<Arc<str>>,
}

impl Device {
    /// The device whose lists are in `home`. The folder is made when it is first needed.
    pub fn new(home: impl Into<PathBuf>) -> Self {
        let network = Arc::new(Routers::default());
        Self { store: Store::new(home.into()), network, routers: Vec::new(), invite: None }
    }

    /// Syncs through `routers`, unless empty, in place of each list's own.
    ///
    /// A list that has never been synced keeps these as its own. The home keeps the first ones
    /// that it meets, for later lists.
    #[must_use]
    pub fn with_routers(self, routers: Vec<Address>) -> Self {
        Self { routers, ..self }
    }

    /// Shows `invite` to routers that make new lists only for those who have one.
    #[must_use]
    pub fn with_invite(self, invite: &str) -> Self {
        Self { invite: Some(invite.into()), ..self }
    }

    /// The home folder.
    pub fn home(&self) -> &Path {
        self.store.home()
    }

    /// Differs from an earlier one if any process has written to the home since. Cheap: it takes
    /// no lock.
    pub fn revision(&self) -> Revision {
        self.store.revision()
    }

    /// A list as this device has it now.
    pub fn view(&self, list: impl Into<ListRef>) -> Result<ListView> {
        self.store.transact(|store| Ok(self.show(&Record::load(store, &list.into())?)))
    }

    /// The bytes that a list takes on a server.
    pub fn sealed_size(&self, list: impl Into<ListRef>) -> Result<usize> {
        let record = self.store.transact(|store| Record::load(store, &list.into()))?;
        Ok(seal::sealed_len(record.replica.list()))
    }

    fn show(&self, record: &Record) -> ListView {
        record.view(self.routers_of(record))
    }

    fn routers_of(&self, record: &Record) -> Vec<Address> {
        let choices = [&self.routers, &record.ticket.routers, &record.place.home_routers];
        let routers = choices.into_iter().find(|routers| !routers.is_empty());
        routers.cloned().unwrap_or_else(|| vec![Address::default_router()])
    }

    /// A transaction that does not hold up the runtime.
    async fn transact<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self, &mut Transaction) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let device = self.clone();
        let task = move || device.store.transact(|store| work(&device, store));
        match tokio::task::spawn_blocking(task).await.map_err(|error| error.try_into_panic()) {
            Ok(outcome) => outcome,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            Err(Err(_)) => Err(Error::Storage("the program is shutting down".into())),
        }
    }

    async fn load(&self, list: ListRef) -> Result<Record> {
        self.transact(move |_, store| Record::load(store, &list)).await
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Device").field("home", &self.home()).finish_non_exhaustive()
    }
}
