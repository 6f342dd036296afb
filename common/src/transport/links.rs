//! The table of connections: what each holds, and which to close when there is no more room.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot};
use tokio::task::AbortHandle;
use tokio::time::Instant;

use super::bounds::Bounds;
use super::envelopes::Envelopes;
use super::inbox::InboxSender;
use super::outline::Outline;
use crate::machine::Link;

/// What a queued frame costs beside its bytes.
const FRAME_OVERHEAD: usize = 128;
/// A connection that holds less is never closed to free memory.
const SMALL: usize = 32 * 1024;

/// Every connection of one endpoint.
pub(super) struct Links {
    pub bounds: Bounds,
    pub inbox: InboxSender,
    /// By [`Link::without_envelope`].
    table: Mutex<HashMap<Link, Entry>>,
}

/// The table's hold on one connection.
struct Entry {
    frames: mpsc::UnboundedSender<Outgoing>,
    envelopes: Envelopes,
    usage: Arc<Mutex<Usage>>,
    task: AbortHandle,
}

/// A frame to send, and the encoded parts that go before it.
pub(super) struct Outgoing {
    pub envelope: Bytes,
    pub frame: Bytes,
}

impl Outgoing {
    fn cost(&self) -> usize {
        self.envelope.len() + self.frame.len() + FRAME_OVERHEAD
    }
}

/// The memory that a connection holds and when it was last used, which decide if it is closed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Usage {
    /// Bytes waiting for their turn.
    pub queued: usize,
    /// Bytes in the message that the gate is writing.
    pub unwritten: usize,
    /// Bytes in the gate's read buffer, its room for more included.
    pub unread: usize,
    /// Bytes in the envelopes that are kept for replies.
    pub envelopes: usize,
    /// Whether it was sent a tagged frame, which only servers and admins are.
    pub in_cluster: bool,
    /// When the connection was made, or the peer last finished a message or a heartbeat.
    pub heard: Instant,
    /// The same for any byte after the handshake. `None` while there is no connection.
    pub last_byte: Option<Instant>,
}

impl Usage {
    pub fn new() -> Self {
        Self {
            queued: 0,
            unwritten: 0,
            unread: 0,
            envelopes: 0,
            in_cluster: false,
            heard: Instant::now(),
            last_byte: None,
        }
    }

    fn backlog(&self) -> usize {
        self.queued + self.unwritten
    }

    fn bytes(&self) -> usize {
        self.backlog() + self.unread + self.envelopes
    }
}

/// Held by the task that serves a connection. Dropping it takes the connection out of the table.
pub(super) struct ConnectionGuard {
    pub link: Link,
    pub links: Arc<Links>,
    usage: Arc<Mutex<Usage>>,
}

/// The frames that wait for one link.
pub(super) struct Queue {
    /// Taken off `frames` by [`Queue::wait`], and still counted as queued.
    first: Option<Outgoing>,
    frames: mpsc::UnboundedReceiver<Outgoing>,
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
    pub fn new(bounds: Bounds, inbox: InboxSender) -> Self {
        Self { bounds, inbox, table: Mutex::default() }
    }

    /// Starts the task that serves `link`.
    pub fn open<F>(self: &Arc<Self>, link: Link, serve: impl FnOnce(ConnectionGuard, Queue) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let (sender, frames) = mpsc::unbounded_channel();
        let usage = Arc::new(Mutex::new(Usage::new()));
        let guard =
            ConnectionGuard { link: link.clone(), links: self.clone(), usage: usage.clone() };
        let serving = serve(guard, Queue { first: None, frames, usage: usage.clone() });
        // On another thread the task would start at once, and must find its entry.
        let (start, started) = oneshot::channel::<()>();
        let task = tokio::spawn(async move {
            let _ = started.await;
            serving.await;
        });
        let (envelopes, task) = (Envelopes::default(), task.abort_handle());
        lock(&self.table).insert(link, Entry { frames: sender, envelopes, usage, task });
        drop(start);
    }

    /// Queues a frame, or drops it if its link has no connection or too much waiting.
    pub fn send(&self, link: Link, frame: Bytes) {
        let outline = Outline::of(&frame);
        let number = if let Link::Inbound(caller) = link { caller.envelope() } else { 0 };
        let grew = lock(&self.table).get_mut(&link.without_envelope()).is_some_and(|entry| {
            let Some(envelope) = entry.envelopes.recall(number, outline.messages) else {
                return false;
            };
            let outgoing = Outgoing { envelope, frame };
            grows(&entry.usage, |usage| {
                usage.envelopes = entry.envelopes.bytes();
                usage.in_cluster |= outline.tagged;
                let (cost, fits) = (outgoing.cost(), usage.backlog() < self.bounds.backlog_bytes);
                if fits && entry.frames.send(outgoing).is_ok() {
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

    pub fn has(&self, link: &Link) -> bool {
        lock(&self.table).contains_key(link)
    }

    pub fn usage(&self, link: &Link) -> Option<Usage> {
        lock(&self.table).get(&link.without_envelope()).map(|entry| *lock(&entry.usage))
    }

    pub fn backlog(&self, link: &Link) -> usize {
        self.usage(link).map_or(0, |usage| usage.backlog())
    }

    pub fn has_backlog(&self) -> bool {
        lock(&self.table).values().any(|entry| lock(&entry.usage).backlog() > 0)
    }

    pub fn close_all(&self) {
        let table = std::mem::take(&mut *lock(&self.table));
        table.values().for_each(|entry| entry.task.abort());
    }

    /// Closes callers until one more fits, and waits until their descriptors are free.
    pub async fn make_room(&self) {
        while self.is_full()
            && let Some(frames) = self.close_caller()
        {
            frames.closed().await;
        }
    }

    /// Closes the client that has been quiet for longest, or with none left a server or an admin.
    /// Gives its queue, which closes with its descriptors.
    pub fn close_caller(&self) -> Option<mpsc::UnboundedSender<Outgoing>> {
        self.close_least(|usage| Some((usage.in_cluster, usage.heard))).map(|entry| entry.frames)
    }

    pub fn is_full(&self) -> bool {
        self.len() >= self.bounds.connections
    }

    /// Closes the caller with the least `claim`, of those that have one.
    fn close_least<C: Ord>(&self, claim: impl Fn(Usage) -> Option<C>) -> Option<Entry> {
        let mut table = lock(&self.table);
        let least = callers(&table).filter_map(|(link, usage)| Some((claim(usage)?, link))).min();
        let closed = least.map(|(_, link)| link.clone()).and_then(|link| table.remove(&link));
        drop(table);
        closed.inspect(|entry| entry.task.abort())
    }

    fn free_memory(&self) {
        let held = || callers(&lock(&self.table)).map(|(_, usage)| usage.bytes()).sum::<usize>();
        let quiet_and_large = |usage: Usage| (usage.bytes() >= SMALL).then_some(usage.heard);
        while held() > self.bounds.memory_bytes && self.close_least(quiet_and_large).is_some() {}
    }
}

fn callers(table: &HashMap<Link, Entry>) -> impl Iterator<Item = (&Link, Usage)> {
    let inbound = table.iter().filter(|(link, _)| matches!(link, Link::Inbound(_)));
    inbound.map(|(link, entry)| (link, *lock(&entry.usage)))
}

impl ConnectionGuard {
    pub fn usage(&self) -> Usage {
        *lock(&self.usage)
    }

    /// The link on which to answer a `frame` that came under `envelope`.
    pub fn link_of(&self, envelope: Vec<u8>, frame: &[u8]) -> Link {
        let (Link::Inbound(caller), false) = (&self.link, envelope.is_empty()) else {
            return self.link.clone();
        };
        let mut table = lock(&self.links.table);
        // Without an entry the connection is closing, and no reply will be sent.
        let Some(Entry { envelopes, .. }) = table.get_mut(&self.link) else {
            return self.link.clone();
        };
        let envelope = Bytes::copy_from_slice(&envelope);
        let number = envelopes.remember(envelope, Outline::of(frame).messages);
        let bytes = envelopes.bytes();
        drop(table);
        self.record(|usage| usage.envelopes = bytes);
        Link::Inbound(caller.under(number))
    }

    pub fn record(&self, change: impl FnOnce(&mut Usage)) {
        if grows(&self.usage, change) {
            self.links.free_memory();
        }
    }
}

impl Drop for ConnectionGuard {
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
    pub async fn pop(&mut self) -> Option<Outgoing> {
        self.wait().await;
        let outgoing = self.first.take()?;
        lock(&self.usage).queued -= outgoing.cost();
        Some(outgoing)
    }

    /// Drops every frame, and forgets the connection that they were for.
    pub fn clear(&mut self) {
        let mut usage = lock(&self.usage);
        self.first = None;
        while self.frames.try_recv().is_ok() {}
        *usage = Usage::new();
    }
}
