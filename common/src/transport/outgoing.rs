//! A connection's messages, ready for the wire.
//!
//! They do not pass through the socket, which would add only their headers: see the measurement
//! in `docs/performance.md`.

use bytes::{Buf, Bytes};
use tokio::sync::watch;

use super::links::Queue;
use super::zmtp;

/// What goes before each payload, encoded. `None` until the socket has accepted the peer.
pub(super) type Envelope = Option<Vec<u8>>;

pub(super) struct Outgoing<'a> {
    /// Goes before the queue.
    pub first: Option<Bytes>,
    pub queue: &'a mut Queue,
    pub envelope: watch::Receiver<Envelope>,
}

impl Outgoing<'_> {
    /// The next message, or `None` once the link is closed. Cancel safe.
    pub async fn next(&mut self) -> Option<impl Buf + use<>> {
        self.envelope.wait_for(Option::is_some).await.ok()?;
        let frame = match self.first.take() {
            Some(frame) => frame,
            None => self.queue.pop().await?,
        };
        let mut head = self.envelope.borrow().clone()?;
        zmtp::put_header(&mut head, frame.len(), false);
        Some(Bytes::from(head).chain(frame))
    }
}
