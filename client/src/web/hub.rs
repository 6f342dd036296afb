//! The one place where edits are applied and the state is published.
//!
//! Both happen under one lock. So a state that shows an operation's effect also names it as
//! applied, and a page never draws an edit twice, even if the reply to it is lost.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::watch;

use super::assets;
use super::edits::Operation;
use super::state::{Applied, List, State, Trouble};
use crate::runtime::off_runtime;
use crate::{Device, Error, ListId, Result, Revision, random};

/// How many of the latest operations a state names. The home remembers all, so none is repeated.
const NAMED: usize = 50;

/// The device, and the state of its home that pages are shown.
pub struct Hub {
    pub device: Device,
    /// The list that `--list` named, which a browser shows first.
    first: Option<ListId>,
    ledger: Mutex<Ledger>,
    published: watch::Sender<Arc<State>>,
}

/// What goes into the next state besides the home itself.
#[derive(Default)]
struct Ledger {
    /// The home's revision in the last state. `None` if a new state is due whatever the revision.
    revision: Option<Revision>,
    applied: VecDeque<Applied>,
    troubles: HashMap<ListId, Option<Trouble>>,
}

impl Hub {
    pub fn open(device: Device, first: Option<ListId>) -> Result<Arc<Self>> {
        let run = format!("{:016x}", random::id());
        let state = State { version: assets::version(), run, ..State::default() };
        let published = watch::Sender::new(Arc::new(state));
        let hub = Self { device, first, ledger: Mutex::default(), published };
        hub.publish(&mut Ledger::default())?;
        Ok(Arc::new(hub))
    }

    pub fn subscribe(&self) -> watch::Receiver<Arc<State>> {
        self.published.subscribe()
    }

    /// The state of the home now.
    pub async fn refresh(self: &Arc<Self>) -> Result<Arc<State>> {
        self.update(|_, _| Ok(())).await
    }

    /// Applies an operation unless it was applied before.
    pub async fn apply(self: &Arc<Self>, operation: Operation) -> Result<Arc<State>> {
        self.update(move |device, ledger| {
            let Operation { id, list, edit } = operation;
            let edited = device.edit_once(list, (&id).into(), &edit.parse()?)?;
            if !ledger.applied.iter().any(|applied| applied.id == id.0) {
                let moot = !edited.repeated && edited.changes.is_empty();
                ledger.applied.push_back(Applied { id: id.0, needs: edited.needs, moot });
                ledger.applied.drain(..ledger.applied.len().saturating_sub(NAMED));
                ledger.revision = None;
            }
            Ok(())
        })
        .await
    }

    /// Makes a list.
    pub async fn create(self: &Arc<Self>, name: String) -> Result<ListId> {
        let device = self.device.clone();
        off_thread(move || Ok(device.create(&name)?.id)).await
    }

    /// Notes how a list's sync is going.
    pub async fn report(self: &Arc<Self>, list: ListId, trouble: Option<Trouble>) {
        let report = self.update(move |_, ledger| {
            if ledger.troubles.insert(list, trouble.clone()).flatten() != trouble {
                ledger.revision = None;
            }
            Ok(())
        });
        // A failure is in the state, as its fault.
        report.await.ok();
    }

    async fn update(
        self: &Arc<Self>,
        work: impl FnOnce(&Device, &mut Ledger) -> Result<()> + Send + 'static,
    ) -> Result<Arc<State>> {
        let hub = self.clone();
        off_thread(move || {
            let mut ledger = hub.ledger.lock().unwrap_or_else(PoisonError::into_inner);
            work(&hub.device, &mut ledger)?;
            hub.publish(&mut ledger)?;
            Ok(hub.published.borrow().clone())
        })
        .await
    }

    fn publish(&self, ledger: &mut Ledger) -> Result<()> {
        let revision = Some(self.device.revision());
        if revision == ledger.revision {
            return Ok(());
        }
        let before = self.published.borrow().clone();
        let read = self.read(ledger, &before);
        let failure = read.as_ref().err().cloned();
        let state = read
            .unwrap_or_else(|error| State { fault: Some(error.to_string()), ..(*before).clone() });
        if state != *before {
            self.published.send_replace(Arc::new(State { serial: before.serial + 1, ..state }));
        }
        ledger.revision = revision.filter(|_| failure.is_none());
        failure.map_or(Ok(()), Err)
    }

    fn read(&self, ledger: &Ledger, before: &State) -> Result<State> {
        let lists = self.device.portable.overview()?.into_iter().map(|(view, suggestions)| {
            let trouble = ledger.troubles.get(&view.id).cloned().flatten();
            List::new(view, suggestions, trouble)
        });
        let mut lists: Vec<_> = lists.collect();
        let first = lists.iter().find(|list| Some(list.id) == self.first);
        let current = first.or(lists.last()).map(|list| list.id);
        lists.sort_by_cached_key(List::sort_key);
        let (run, applied) = (before.run.clone(), ledger.applied.clone());
        Ok(State { run, current, lists, applied, fault: None, ..*before })
    }
}

/// Runs `work` on a blocking thread, since the disk must not hold up the runtime.
async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let stopped = || Error::Storage("the server is stopping; try again".into());
    off_runtime(async move { work() }).await.ok_or_else(stopped)?
}
