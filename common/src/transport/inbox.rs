//! The queue from all connections to the endpoint's owner, bounded in count and in bytes.
//!
//! When it is full, connections stop reading, and TCP makes their peers wait.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::Event;

const EVENTS: usize = 256;
const BYTES: usize = 8 << 20;

type Held = (Event, OwnedSemaphorePermit);

pub(super) struct Inbox(mpsc::Receiver<Held>);

/// The way in.
pub(super) struct Slot {
    events: mpsc::Sender<Held>,
    room: Arc<Semaphore>,
}

pub(super) fn new() -> (Slot, Inbox) {
    let (events, inbox) = mpsc::channel(EVENTS);
    (Slot { events, room: Arc::new(Semaphore::new(BYTES)) }, Inbox(inbox))
}

impl Slot {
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
        self.0.recv().await.expect("the endpoint holds the slot").0
    }

    pub fn try_take(&mut self) -> Option<Event> {
        self.0.try_recv().ok().map(|(event, _)| event)
    }
}
