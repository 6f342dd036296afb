//! The table of connections: what each holds, and which to close when there is no more room.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio::task::AbortHandle;
use tokio::time::Instant;

use super::bounds::Bounds;
use super::dialer;
use super::inbox::Slot;
use crate::machine::Link;

/// What a queued frame costs beside its bytes.
const FRAME_OVERHEAD: usize = 128;
/// A connection that holds less is never closed to free memory.
const SMALL: usize = 32 * 1024;

pub(super) struct Links {
    pub bounds: Bounds,
    pub inbox: Slot,
    table: Mutex<HashMap<Link, Entry>>,
}

struct Entry {
    frames: mpsc::UnboundedSender<Bytes>,
    usage: Arc<Mutex<Usage>>,
    task: AbortHandle,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Usage {
    /// Bytes waiting for their turn.
    pub queued: usize,
    /// Bytes in the message that the gate is writing.
    pub unwritten: usize,
    /// Bytes in the gate's read buffer, its room for more included.
    pub unread: usize,
    /// When the connection was made, or the peer last finished a message or a heartbeat.
    pub heard: Instant,
}

impl Usage {
    pub fn new() -> Self {
        Self { queued: 0, unwritten: 0, unread: 0, heard: Instant::now() }
    }

    fn backlog(&self) -> usize {
        self.queued + self.unwritten
    }

    fn bytes(&self) -> usize {
        self.backlog() + self.unread
    }
}

/// A task's place in the table. Dropping it frees the place.
pub(super) struct Place {
    pub link: Link,
    pub links: Arc<Links>,
    usage: Arc<Mutex<Usage>>,
}

/// The frames that wait for one link.
pub(super) struct Queue {
    /// Taken off `frames` by [`Queue::wait`], and still counted as queued.
    first: Option<Bytes>,
    frames: mpsc::UnboundedReceiver<Bytes>,
    usage: Arc<Mutex<Usage>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Applies `change`, and says whether the usage grew enough to be worth a look at the total.
fn grows(usage: &Mutex<Usage>, change: impl FnOnce(&mut Usage)) -> bool {
    let mut usage = lock(usage);
    let before = usage.bytes();
    change(&mut usage);
    usage.bytes() / SMALL > before / SMALL
}

impl Links {
    pub fn new(bounds: Bounds, inbox: Slot) -> Self {
        Self { bounds, inbox, table: Mutex::default() }
    }

    /// Starts the task that serves `link`.
    pub fn open<F>(self: &Arc<Self>, link: Link, serve: impl FnOnce(Place, Queue) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        if self.len() >= self.bounds.connections {
            self.close_quietest(0);
        }
        let (sender, frames) = mpsc::unbounded_channel();
        let usage = Arc::new(Mutex::new(Usage::new()));
        let place = Place { link: link.clone(), links: self.clone(), usage: usage.clone() };
        let task = tokio::spawn(serve(place, Queue { first: None, frames, usage: usage.clone() }));
        let mut table = lock(&self.table);
        // On another thread the task may have come and gone already.
        if !sender.is_closed() {
            table.insert(link, Entry { frames: sender, usage, task: task.abort_handle() });
        }
    }

    pub fn send(self: &Arc<Self>, link: Link, frame: Bytes) {
        if let Link::Outbound(address) = &link
            && !lock(&self.table).contains_key(&link)
        {
            self.open(link.clone(), |place, queue| dialer::run(address.clone(), place, queue));
        }
        let grew = lock(&self.table).get(&link).is_some_and(|entry| {
            grows(&entry.usage, |usage| {
                let cost = frame.len() + FRAME_OVERHEAD;
                if usage.backlog() < self.bounds.backlog_bytes && entry.frames.send(frame).is_ok() {
                    usage.queued += cost;
                }
            })
        });
        if grew {
            self.free_memory();
        }
    }

    pub fn len(&self) -> usize {
        lock(&self.table).len()
    }

    pub fn backlog(&self, link: &Link) -> usize {
        lock(&self.table).get(link).map_or(0, |entry| lock(&entry.usage).backlog())
    }

    pub fn has_backlog(&self) -> bool {
        lock(&self.table).values().any(|entry| lock(&entry.usage).backlog() > 0)
    }

    pub fn close_all(&self) {
        let table = std::mem::take(&mut *lock(&self.table));
        table.values().for_each(|entry| entry.task.abort());
    }

    /// Closes the caller that has been quiet for longest, of those that hold `bytes` or more.
    pub fn close_quietest(&self, bytes: usize) -> bool {
        let mut table = lock(&self.table);
        let quietest = callers(&table)
            .filter(|(_, usage)| usage.bytes() >= bytes)
            .min_by_key(|(_, usage)| usage.heard)
            .map(|(link, _)| link.clone());
        let closed = quietest.and_then(|link| table.remove(&link));
        drop(table);
        closed.inspect(|entry| entry.task.abort()).is_some()
    }

    fn free_memory(&self) {
        let held = || callers(&lock(&self.table)).map(|(_, usage)| usage.bytes()).sum::<usize>();
        while held() > self.bounds.memory_bytes && self.close_quietest(SMALL) {}
    }
}

fn callers(table: &HashMap<Link, Entry>) -> impl Iterator<Item = (&Link, Usage)> {
    let inbound = table.iter().filter(|(link, _)| matches!(link, Link::Inbound(_)));
    inbound.map(|(link, entry)| (link, *lock(&entry.usage)))
}

impl Place {
    pub fn usage(&self) -> Usage {
        *lock(&self.usage)
    }

    pub fn record(&self, change: impl FnOnce(&mut Usage)) {
        if grows(&self.usage, change) {
            self.links.free_memory();
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        lock(&self.links.table).remove(&self.link);
    }
}

impl Queue {
    /// Waits until there is a frame. False once the link is closed. Cancel safe.
    pub async fn wait(&mut self) -> bool {
        if self.first.is_none() {
            self.first = self.frames.recv().await;
        }
        self.first.is_some()
    }

    /// The next frame, or `None` once the link is closed. Cancel safe.
    pub async fn pop(&mut self) -> Option<Bytes> {
        self.wait().await;
        let frame = self.first.take()?;
        lock(&self.usage).queued -= frame.len() + FRAME_OVERHEAD;
        Some(frame)
    }

    /// Drops every frame, and forgets the connection that they were for.
    pub fn clear(&mut self) {
        let mut usage = lock(&self.usage);
        self.first = None;
        while self.frames.try_recv().is_ok() {}
        *usage = Usage::new();
    }
}
