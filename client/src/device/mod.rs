//! The library's front door: the device of `cesto_lists`, on a home folder, ZeroMQ and tokio.
//!
//! Every rule is in that crate. Here it gets its [store](crate::store) and its [`system`], and its
//! futures get a [runtime](crate::runtime).

mod system;
#[cfg(test)]
mod tests;

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cesto_lists::device::{Access, ListRef, Lists, Shared, Synced, Update};
use cesto_lists::name::ItemName;
use cesto_lists::store::Store;
use cesto_lists::{
    DetailedError, DetailedResult, Edit, Edited, Error, Link, ListView, OperationId, Result,
};
use futures_util::stream::{self, BoxStream, StreamExt};

use self::system::System;
use crate::Address;
use crate::runtime::off_runtime;
use crate::store::{HomeStore, Revision};

/// The device of `cesto_lists`, on this machine.
type PortableDevice = cesto_lists::device::Device<HomeStore, System>;

/// The lists in one home folder.
///
/// Any number of devices, threads and processes may use the same home at once. Methods that are
/// not `async` work on the disk alone, and return once their change is durable. The others need a
/// tokio runtime with time and I/O enabled. Dropping one's future loses nothing.
#[derive(Clone)]
pub struct Device {
    pub(crate) portable: PortableDevice,
    /// Words the errors whose next step depends on the front end.
    advise: fn(DetailedError) -> Error,
}

impl Device {
    /// The device whose lists are in `home`. The folder is made when it is first needed.
    pub fn new(home: impl Into<PathBuf>) -> Self {
        Self {
            portable: PortableDevice::new(HomeStore::new(home.into()), System::new()),
            advise: Error::from,
        }
    }

    /// Syncs through `routers`, unless empty, in place of each list's own.
    ///
    /// A list that has never been synced keeps these as its own. The home keeps the first ones
    /// that it meets, for later lists.
    #[must_use]
    pub fn with_routers(self, routers: Vec<Address>) -> Self {
        Self { portable: self.portable.with_routers(routers), ..self }
    }

    /// Shows `invite` to routers that make new lists only for those who have one.
    #[must_use]
    pub fn with_invite(self, invite: &str) -> Self {
        Self { portable: self.portable.with_invite(invite), ..self }
    }

    pub(crate) fn with_advice(self, advise: fn(DetailedError) -> Error) -> Self {
        Self { advise, ..self }
    }

    /// The home folder.
    pub fn home(&self) -> &Path {
        self.portable.store().home()
    }

    /// Differs from an earlier one if any process has written to the home since. Cheap: it takes
    /// no lock.
    pub fn revision(&self) -> Revision {
        self.portable.store().revision()
    }

    /// A list as this device has it now.
    pub fn view(&self, list: impl Into<ListRef>) -> Result<ListView> {
        self.portable.view(list).map_err(self.advise)
    }

    /// The bytes that a list takes on a server.
    pub fn sealed_size(&self, list: impl Into<ListRef>) -> Result<usize> {
        self.portable.sealed_size(list).map_err(self.advise)
    }

    /// Makes an empty list, which becomes the current one.
    pub fn create(&self, name: &str) -> Result<ListView> {
        self.portable.create(name).map_err(self.advise)
    }

    /// Every list.
    pub fn lists(&self) -> Result<Lists> {
        self.portable.lists().map_err(self.advise)
    }

    /// Makes a list the current one.
    pub fn choose(&self, list: impl Into<ListRef>) -> Result<ListView> {
        self.portable.choose(list).map_err(self.advise)
    }

    /// Gives a list other routers of its own, as after its cluster has moved.
    pub fn set_routers(&self, list: impl Into<ListRef>, routers: &[Address]) -> Result<ListView> {
        self.portable.set_routers(list, routers).map_err(self.advise)
    }

    /// Removes a list from this device alone, with any pending edits. Returns it as it was.
    pub fn drop_list(&self, list: impl Into<ListRef>) -> Result<ListView> {
        self.portable.drop_list(list).map_err(self.advise)
    }

    /// Applies an edit on this device. Adding or importing to the current list when there is none
    /// makes one called `shopping`.
    pub fn edit(&self, list: impl Into<ListRef>, edit: &Edit) -> Result<Edited> {
        self.portable.edit(list, edit).map_err(self.advise)
    }

    /// Applies an edit unless `operation` was applied to this list before, however long ago.
    pub fn edit_once(
        &self,
        list: impl Into<ListRef>,
        operation: OperationId,
        edit: &Edit,
    ) -> Result<Edited> {
        self.portable.edit_once(list, operation, edit).map_err(self.advise)
    }

    /// What was bought before and is not open now, the most often bought first. Only names with a
    /// word that starts with `typed` are given; accents and letter case do not matter.
    pub fn suggestions(&self, list: impl Into<ListRef>, typed: &str) -> Result<Vec<ItemName>> {
        self.portable.suggestions(list, typed).map_err(self.advise)
    }

    /// Exchanges edits with the cluster. Waits at most 5 s for it, and up to a minute for a home
    /// that another process is using.
    ///
    /// If the cluster stores this device's edits but cannot be read, the sync succeeds with
    /// [`Warning::NotRead`](crate::Warning::NotRead).
    pub async fn sync(&self, list: impl Into<ListRef>) -> Result<Synced> {
        let (portable, list) = (self.portable.clone(), list.into());
        self.finish(async move { portable.sync(list).await }).await
    }

    /// Exchanges edits with the cluster, waiting for it at most `patience` in all.
    pub async fn sync_within(
        &self,
        list: impl Into<ListRef>,
        patience: Duration,
    ) -> Result<Synced> {
        let (portable, list) = (self.portable.clone(), list.into());
        self.finish(async move { portable.sync_within(list, patience).await }).await
    }

    /// Syncs a list if it can, and makes a link to it.
    pub async fn share(&self, list: impl Into<ListRef>, access: Access) -> Result<Shared> {
        let (portable, list) = (self.portable.clone(), list.into());
        self.finish(async move { portable.share(list, access).await }).await
    }

    /// Moves a list to a new secret and closes the old one, so that no link given so far sees a
    /// later edit. Needs the cluster. If that goes away halfway, the next sync finishes the move.
    pub async fn rotate(&self, list: impl Into<ListRef>, access: Access) -> Result<Shared> {
        let (portable, list) = (self.portable.clone(), list.into());
        self.finish(async move { portable.rotate(list, access).await }).await
    }

    /// Fetches the list that a link names, and makes it the current one. The link is remembered
    /// if the list cannot be fetched yet, and any later sync tries again.
    ///
    /// Joining the new link of a rotated list carries this device's copy over, unsent edits too.
    pub async fn join(&self, link: &Link) -> Result<Synced> {
        let (portable, link) = (self.portable.clone(), link.clone());
        self.finish(async move { portable.join(&link).await }).await
    }

    /// Closes a list for everyone, and removes it from this device. Others keep their copies, but
    /// can edit them no more. Needs the cluster. Returns the list as it was.
    pub async fn drop_everywhere(&self, list: impl Into<ListRef>) -> Result<ListView> {
        let (portable, list) = (self.portable.clone(), list.into());
        self.finish(async move { portable.drop_everywhere(list).await }).await
    }

    /// Follows a list. `Current` means the list that is current at the first update.
    pub fn watch(&self, list: impl Into<ListRef>) -> Watch {
        let updates = self.portable.clone().watch(list.into()).boxed();
        // The stream keeps the wait for an update, so giving up on `Watch::next` loses none.
        let updates = stream::unfold(updates, |updates| async move {
            let (update, rest) = off_runtime(updates.into_future()).await?;
            Some((update?, rest))
        });
        Watch { updates: updates.fuse().boxed(), advise: self.advise }
    }

    async fn finish<T: Send + 'static>(
        &self,
        work: impl Future<Output = DetailedResult<T>> + Send + 'static,
    ) -> Result<T> {
        off_runtime(work).await.ok_or_else(shutting_down)?.map_err(self.advise)
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Device").field("home", &self.home()).finish_non_exhaustive()
    }
}

/// Keeps one list in sync, in both directions, for as long as [`Watch::next`] is awaited.
///
/// Use a watch on one runtime: its requests are tasks there, and end with it.
pub struct Watch {
    updates: BoxStream<'static, DetailedResult<Update>>,
    advise: fn(DetailedError) -> Error,
}

impl Watch {
    /// The list as this device has it at first, and then each time that anything in the update
    /// differs. Fails if the list is dropped or the home cannot be read. Cancel safe.
    pub async fn next(&mut self) -> Result<Update> {
        self.updates.next().await.ok_or_else(shutting_down)?.map_err(self.advise)
    }
}

fn shutting_down() -> Error {
    Error::Storage("the program is shutting down".into())
}
