//! Following a list: a waiting get tells of other devices' edits, and the store's revision of this
//! device's.

use std::pin::{Pin, pin};
use std::time::Duration;

use cesto_protocol::Digest;
use futures_util::future::{Either, pending, select};
use futures_util::stream::{self, Stream};
use serde::Serialize;

use super::Device;
use super::catalog::ListRef;
use super::sync::PATIENCE;
use super::synced::{Synced, Warning};
use crate::environment::Environment;
use crate::store::Store;
use crate::{DetailedResult, Error, ListId, ListView, Result};

/// How long one get waits for a change. A router that went silent is noticed after this.
const WAIT_MS: u32 = 20_000;
/// The wait after a failure. It doubles with each further one, up to the longest.
const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(2);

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

/// What a watch does between its looks at the store. A sync follows every other job.
enum Job {
    Sync(ListRef),
    /// Waits until the cluster's copy no longer has this digest.
    AwaitChange(ListId, Option<Digest>),
    BackOff(Duration),
    /// Waits for ever, since a closed list gets no more edits.
    Nothing,
}

/// How a [`Job`] ended.
enum Done {
    Synced(Box<Result<Synced>>),
    Waited,
}

/// The state behind [`Device::watch`]. `F` is the future of a running job.
struct Watch<S: Store, E, F> {
    device: Device<S, E>,
    list: ListRef,
    /// The store's revision when `shown` was read.
    revision: Option<S::Revision>,
    shown: Option<Update>,
    trouble: Option<Error>,
    warnings: Vec<Warning>,
    backoff: Duration,
    /// Always [`Device::run`]. Holding it here gives its future the name `F`, where a `dyn Future`
    /// would have to choose between being `Send` for everyone and for no one.
    run: fn(Device<S, E>, Job) -> F,
    /// Lives here, so that a change in the store does not interrupt it.
    job: Pin<Box<F>>,
    /// Whether the job only waits for news, and may give way to a sync.
    is_idle: bool,
}

impl<S: Store, E: Environment> Device<S, E> {
    /// Keeps a list in sync, in both directions, for as long as the stream is polled.
    ///
    /// Gives the list as it is at first, and then each update that differs from the last. It never
    /// ends, but gives errors once the list is dropped or the store cannot be read.
    pub fn watch(self, list: ListRef) -> impl Stream<Item = DetailedResult<Update>> {
        let watch = Watch {
            job: Box::pin(self.clone().run(Job::BackOff(Duration::ZERO))),
            run: Self::run,
            is_idle: true,
            device: self,
            list,
            revision: None,
            shown: None,
            trouble: None,
            warnings: Vec::new(),
            backoff: FIRST_BACKOFF,
        };
        stream::unfold(watch, |mut watch| async move { Some((watch.next().await, watch)) })
    }

    async fn run(self, job: Job) -> Done {
        match job {
            Job::Sync(list) => {
                return Done::Synced(Box::new(self.sync(list).await.map_err(Error::from)));
            }
            Job::AwaitChange(id, seen) => {
                if self.await_change(id, seen).await.is_err() {
                    self.sleep(FIRST_BACKOFF).await;
                }
            }
            Job::BackOff(backoff) => self.sleep(backoff).await,
            Job::Nothing => pending().await,
        }
        Done::Waited
    }

    /// Returns once the cluster's copy no longer has the digest `seen`, or cannot be read.
    async fn await_change(&self, id: ListId, seen: Option<Digest>) -> Result<()> {
        loop {
            let stored = self.reload(id)?;
            let start = self.environment.now();
            let deadline = start + Duration::from_millis(WAIT_MS.into()) + PATIENCE;
            if self.remote(&stored, deadline).get(seen, WAIT_MS).await?.is_some() {
                return Ok(());
            }
            // A server with too many waiting gets answers at once.
            self.environment.sleep_until(start + LONGEST_BACKOFF).await;
        }
    }

    async fn sleep(&self, duration: Duration) {
        self.environment.sleep_until(self.environment.now() + duration).await;
    }
}

impl<S: Store, E: Environment, F: Future<Output = Done>> Watch<S, E, F> {
    async fn next(&mut self) -> DetailedResult<Update> {
        loop {
            let revision = self.device.store.revision();
            if let Some(update) = self.look(revision)? {
                return Ok(update);
            }
            let Device { store, environment, .. } = &self.device;
            let changed = store.changed(revision, environment);
            let done = match select(&mut self.job, pin!(changed)).await {
                Either::Left((done, _)) => done,
                Either::Right(_) => continue,
            };
            match done {
                Done::Synced(outcome) => self.after_sync(*outcome),
                Done::Waited => self.start(Job::Sync(self.list.clone())),
            }
        }
    }

    /// Reads the list if anything may have changed, and starts a sync if the change calls for one.
    fn look(&mut self, revision: S::Revision) -> DetailedResult<Option<Update>> {
        if Some(revision) == self.revision {
            return Ok(None);
        }
        let list = self.device.show(&self.device.read(&self.list)?);
        (self.revision, self.list) = (Some(revision), list.id.into());
        let was = self.shown.as_ref().map(|shown| &shown.list);
        let has_moved =
            was.is_some_and(|was| (was.closed, &was.routers) != (list.closed, &list.routers));
        let can_send = list.closed.is_none() && !self.warnings.contains(&Warning::NewerFormat);
        if self.is_idle && (has_moved || list.pending && can_send) {
            self.start(Job::Sync(self.list.clone()));
        }
        let update =
            Update { list, trouble: self.trouble.clone(), warnings: self.warnings.clone() };
        if self.shown.as_ref() == Some(&update) {
            return Ok(None);
        }
        self.shown = Some(update.clone());
        Ok(Some(update))
    }

    fn after_sync(&mut self, outcome: Result<Synced>) {
        // The update may differ now, even if the store has not changed.
        self.revision = None;
        match outcome {
            Ok(Synced { list, warnings, digest, .. }) => {
                (self.list, self.trouble, self.warnings) = (list.id.into(), None, warnings);
                self.backoff = FIRST_BACKOFF;
                self.start(match list.closed {
                    Some(_) => Job::Nothing,
                    None => Job::AwaitChange(list.id, digest),
                });
            }
            Err(error) => {
                // Newer edits may not be stored. The other warnings are about the list, and stand.
                self.warnings.retain(|warning| *warning != Warning::NotRead);
                self.trouble = Some(error);
                self.start(Job::BackOff(self.backoff));
                self.backoff = LONGEST_BACKOFF.min(2 * self.backoff);
            }
        }
    }

    fn start(&mut self, job: Job) {
        self.is_idle = matches!(job, Job::AwaitChange(..) | Job::Nothing);
        self.job.set((self.run)(self.device.clone(), job));
    }
}
