//! Frames over ZeroMQ: a ROUTER for those who call us, a DEALER to each address that we call.
//!
//! This is the one module that names the `zeromq` crate. That crate trusts its peers: a frame
//! header can make it abort, it queues without a bound for a peer that does not read, it keeps
//! silent connections, drops those that send heartbeats, and never reconnects. So it never
//! touches the network. Each TCP connection, in either direction, ends at a gate:
//!
//! ```text
//! peer <-TCP-> gate <-> Endpoint
//!               ^-private ipc-> ROUTER or DEALER, for the handshake
//! ```
//!
//! To stop what would harm the socket, the gate must read every header, and then it has the
//! message in hand. So the socket only judges the peer's opening, and is dropped after it. Passing
//! each message through it as well costs a fifth of the time of a lone read.
//!
//! Everything runs on the caller's tokio runtime. Delivery is not promised: senders use request
//! ids and deadlines.

mod bounds;
mod connection;
mod dialer;
mod envelopes;
mod gate;
mod handshake;
mod inbox;
mod links;
mod listener;
#[cfg(target_os = "linux")]
mod loss;
mod outline;
mod reader;
#[cfg(test)]
mod tests;
mod zmtp;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::task::AbortHandle;

use self::bounds::Bounds;
pub use self::inbox::Event;
use self::inbox::Inbox;
use self::links::Links;
pub use self::listener::BindError;
use crate::machine::Link;
use crate::{Address, limits};

/// One process's connections. Dropping it closes them all.
pub struct Endpoint {
    links: Arc<Links>,
    inbox: Inbox,
    listening: Option<(SocketAddr, AbortHandle)>,
}

impl Endpoint {
    /// Listens on `address`. A caller that sends more than `frame_bytes` in a frame is cut off.
    pub async fn bind(address: &Address, frame_bytes: usize) -> Result<Self, BindError> {
        Self::bind_within(address, Bounds::new(frame_bytes)).await
    }

    /// An endpoint that only calls others.
    pub fn unbound() -> Self {
        Self::within(Bounds::new(limits::FRAME_BYTES))
    }

    async fn bind_within(address: &Address, bounds: Bounds) -> Result<Self, BindError> {
        let (listener, local) = listener::bind(address).await?;
        let mut endpoint = Self::within(bounds);
        let accepting = tokio::spawn(listener::accept(listener, endpoint.links.clone()));
        endpoint.listening = Some((local, accepting.abort_handle()));
        Ok(endpoint)
    }

    fn within(bounds: Bounds) -> Self {
        let (sender, inbox) = inbox::new();
        Self { links: Arc::new(Links::new(bounds, sender)), inbox, listening: None }
    }

    /// Where it listens, with the real port if 0 was asked for. `None` if it is unbound.
    pub fn local_addr(&self) -> Option<SocketAddr> {
        self.listening.as_ref().map(|(address, _)| *address)
    }

    /// Queues a frame and returns at once. Must be called within the runtime.
    ///
    /// A reply goes out under the ZeroMQ envelope of the frame that gave `link`.
    ///
    /// The frame is dropped if the caller has gone, the address cannot be reached, or too much
    /// is already waiting for it.
    pub fn send(&self, link: Link, frame: Bytes) {
        if let Link::Outbound(address) = &link {
            dialer::start_if_needed(&self.links, address);
        }
        self.links.send(link, frame);
    }

    /// Whether so much waits for `link` that frames for it will soon be dropped.
    pub fn is_behind(&self, link: &Link) -> bool {
        self.links.backlog(link) >= self.links.bounds.backlog_bytes / 2
    }

    /// The next frame. Cancel safe.
    pub async fn recv(&mut self) -> (Link, Bytes) {
        loop {
            if let Event::Frame(link, frame) = self.next_event().await {
                return (link, frame);
            }
        }
    }

    /// A frame that has arrived already, if there is one.
    pub fn try_recv(&mut self) -> Option<(Link, Bytes)> {
        loop {
            if let Event::Frame(link, frame) = self.inbox.try_take()? {
                return Some((link, frame));
            }
        }
    }

    /// Like [`recv`](Self::recv), but tells of failed connections too. Cancel safe.
    pub async fn next_event(&mut self) -> Event {
        self.inbox.take().await
    }

    /// Whether `link` has a connection on which nothing has come for so `long`.
    pub(crate) fn is_quiet(&self, link: &Link, long: Duration) -> bool {
        let last_byte = self.links.usage(link).and_then(|usage| usage.last_byte);
        last_byte.is_some_and(|at| at.elapsed() >= long)
    }

    /// An event that has happened already, if there is one.
    pub(crate) fn try_next_event(&mut self) -> Option<Event> {
        self.inbox.try_take()
    }

    /// How many connections are open or being made.
    pub fn connections(&self) -> usize {
        self.links.len()
    }

    /// Gives queued frames up to `patience` to leave, then closes every connection.
    pub async fn close(self, patience: Duration) {
        let drained = async {
            while self.links.has_backlog() {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        };
        let _ = tokio::time::timeout(patience, drained).await;
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        if let Some((_, accepting)) = &self.listening {
            accepting.abort();
        }
        self.links.close_all();
    }
}
