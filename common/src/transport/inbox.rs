//! The queue from all connections to the endpoint's owner, bounded in count and in bytes.
//!
//! When it is full, connections stop reading, and TCP makes their peers wait.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::Address;
use crate::machine::Link;

const EVENTS: usize = 256;
const BYTES: usize = 8 << 20;

/// Something that happened on the network.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// A frame arrived.
    Frame(Link, Bytes),
    /// No connection could be made to this address. The frames for it were dropped.
    Unreachable(Address, io::Error),
    /// The connection to this address ended. The next frame for it makes a new one.
    Disconnected(Address),
}

/// An event, and the room that it takes until it is read.
type Held = (Event, OwnedSemaphorePermit);

/// The end that the endpoint's owner reads.
pub(super) struct Inbox(mpsc::Receiver<Held>);

/// The end that connections write to.
pub(super) struct InboxSender {
    events: mpsc::Sender<Held>,
    room: Arc<Semaphore>,
}

pub(super) fn new() -> (InboxSender, Inbox) {
    let (events, inbox) = mpsc::channel(EVENTS);
    (InboxSender { events, room: Arc::new(Semaphore::new(BYTES)) }, Inbox(inbox))
}

impl InboxSender {
    /// Waits for room. A frame larger than the whole inbox waits until that is empty.
    pub async fn put(&self, event: Event) {
        let bytes = match &event {
            Event::Frame(_, frame) => frame.len().min(BYTES),
            _ => 0,
        };
        if let Ok(room) = self.room.clone().acquire_many_owned(bytes as u32).await {
            // Fails only while the endpoint is being dropped.
            let _ = self.events.send((event, room)).await;
        }
    }
}

impl Inbox {
    pub async fn take(&mut self) -> Event {
        self.0.recv().await.expect("the endpoint holds the sender").0
    }

    pub fn try_take(&mut self) -> Option<Event> {
        self.0.try_recv().ok().map(|(event, _)| event)
    }
}
