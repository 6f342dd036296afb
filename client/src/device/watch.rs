//! Following a list: a waiting read for other devices, and the home's revision for this one.

use std::time::Duration;

use cesto_common::Digest;
use futures_util::future::{BoxFuture, pending};
use serde::Serialize;
use tokio::time::{Instant, sleep};

use super::Device;
use super::catalog::ListRef;
use super::sync::{PATIENCE, Synced, Warning};
use crate::{Error, ListView, Result, Revision};

/// How long one read waits. A router that went silent is noticed after this.
const WAIT_MS: u32 = 20_000;
/// Between looks at the home's revision, which is 8 bytes in a file.
const GLANCE: Duration = Duration::from_millis(50);
const FIRST_REST: Duration = Duration::from_millis(250);
const LONGEST_REST: Duration = Duration::from_secs(2);

/// A list, and how its sync is going.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Update {
    /// The list.
    pub list: ListView,
    /// Why the last sync failed, if it did. It is tried again.
    #[serde(skip)]
    pub trouble: Option<Error>,
    /// From the last sync.
    pub warnings: Vec<Warning>,
}

/// Keeps one list in sync, in both directions, for as long as [`Watch::next`] is awaited.
pub struct Watch {
    device: Device,
    list: ListRef,
    /// Of the home when `shown` was read.
    revision: Option<Revision>,
    shown: Option<Update>,
    trouble: Option<Error>,
    warnings: Vec<Warning>,
    rest: Duration,
    /// Lives here, so that a change of the home does not interrupt it.
    task: BoxFuture<'static, Done>,
    /// Whether the task only waits, and may give way to a sync.
    idle: bool,
}

enum Done {
    Synced(Box<Result<Synced>>),
    Waited,
}

impl Device {
    /// Follows a list. `Current` means the list that is current at the first update.
    pub fn watch(&self, list: impl Into<ListRef>) -> Watch {
        Watch {
            device: self.clone(),
            list: list.into(),
            revision: None,
            shown: None,
            trouble: None,
            warnings: Vec::new(),
            rest: FIRST_REST,
            task: Box::pin(async { Done::Waited }),
            idle: true,
        }
    }

    /// Returns once the cluster's record no longer has the digest `seen`, or cannot be read.
    async fn wait_for_news(&self, list: ListRef, seen: Option<Digest>) -> Result<()> {
        loop {
            let record = self.load(list.clone()).await?;
            let wait = Duration::from_millis(WAIT_MS.into());
            let (start, exchange) =
                (Instant::now(), self.exchange(&record, Instant::now() + wait + PATIENCE));
            if exchange.get(seen, WAIT_MS).await?.is_some() {
                return Ok(());
            }
            // A server with too many waiting reads answers at once.
            tokio::time::sleep_until(start + LONGEST_REST).await;
        }
    }
}

impl Watch {
    /// The list as this device has it at first, and then each time that anything in the update
    /// differs. Fails if the list is dropped or the home cannot be read. Cancel safe.
    pub async fn next(&mut self) -> Result<Update> {
        loop {
            if let Some(update) = self.look().await? {
                return Ok(update);
            }
            tokio::select! {
                done = &mut self.task => self.follow(done),
                () = sleep(GLANCE) => {}
            }
        }
    }

    async fn look(&mut self) -> Result<Option<Update>> {
        let revision = Some(self.device.revision());
        if revision == self.revision {
            return Ok(None);
        }
        let list = self.list.clone();
        let view = move |device: &Device, store: &mut crate::store::Transaction| {
            Ok(device.show(&super::Record::load(store, &list)?))
        };
        let list = self.device.transact(view).await?;
        (self.revision, self.list) = (revision, list.id.into());
        let was = self.shown.as_ref().map(|shown| &shown.list);
        let rejoined =
            was.is_some_and(|was| (was.closed, &was.routers) != (list.closed, &list.routers));
        let can_send = list.closed.is_none() && !self.warnings.contains(&Warning::NewerFormat);
        if self.idle && (rejoined || list.pending && can_send) {
            self.sync();
        }
        let update =
            Update { list, trouble: self.trouble.clone(), warnings: self.warnings.clone() };
        let differs = self.shown.as_ref() != Some(&update);
        Ok(differs.then(|| self.shown.insert(update).clone()))
    }

    fn sync(&mut self) {
        let (device, list) = (self.device.clone(), self.list.clone());
        self.task = Box::pin(async move { Done::Synced(device.sync(list).await.into()) });
        self.idle = false;
    }

    fn follow(&mut self, done: Done) {
        let Done::Synced(outcome) = done else { return self.sync() };
        let (device, rest) = (self.device.clone(), self.rest);
        (self.revision, self.idle) = (None, outcome.is_ok());
        self.task = match *outcome {
            Ok(Synced { list, warnings, digest, .. }) => {
                (self.list, self.trouble, self.warnings) = (list.id.into(), None, warnings);
                self.rest = FIRST_REST;
                Box::pin(async move {
                    if list.closed.is_some() {
                        pending::<()>().await;
                    }
                    if device.wait_for_news(list.id.into(), digest).await.is_err() {
                        sleep(FIRST_REST).await;
                    }
                    Done::Waited
                })
            }
            Err(error) => {
                // Newer edits may not be stored. The other warnings are about the list, and stand.
                self.warnings.retain(|warning| *warning != Warning::NotRead);
                (self.trouble, self.rest) = (Some(error), LONGEST_REST.min(2 * rest));
                Box::pin(async move {
                    sleep(rest).await;
                    Done::Waited
                })
            }
        };
    }
}
