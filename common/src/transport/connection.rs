//! One connection, from its handshake to its end: a gate, and the socket behind it.

use std::io;
use std::sync::OnceLock;
use std::time::Duration;

use bytes::Bytes;
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};
use zeromq::{DealerSocket, RouterSocket, SocketRecv, SocketSend, ZmqMessage};

use super::links::{Place, Queue};
use super::socket::Rendezvous;
use super::{Event, gate, zmtp};
use crate::limits;
use crate::machine::Link;

/// How a connection ended.
pub(super) struct Ended {
    pub shook_hands: bool,
    pub cause: io::Error,
}

/// Carries frames both ways until the connection ends. `first` is sent before the queue.
pub(super) async fn run(
    peer: TcpStream,
    place: &Place,
    queue: &mut Queue,
    first: Option<Bytes>,
) -> Ended {
    let shook_hands = OnceLock::new();
    let ended = carry(peer, place, Outgoing { first, queue }, &shook_hands).await;
    let cause = ended.err().unwrap_or_else(|| io::Error::other("it closed the connection"));
    Ended { shook_hands: shook_hands.get().is_some(), cause }
}

struct Outgoing<'a> {
    first: Option<Bytes>,
    queue: &'a mut Queue,
}

async fn carry(
    peer: TcpStream,
    place: &Place,
    outgoing: Outgoing<'_>,
    shook_hands: &OnceLock<()>,
) -> io::Result<()> {
    let bounds = place.links.bounds;
    let inbound = matches!(place.link, Link::Inbound(_));
    // The side that dials hangs up first, so that no request meets a connection as it closes.
    let (frame_bytes, idle) = match inbound {
        true => (bounds.frame_bytes, bounds.idle),
        false => (limits::FRAME_BYTES, bounds.idle / 4 * 3),
    };
    peer.set_nodelay(true)?;
    let rendezvous = Rendezvous::new()?;
    let (router, dealer) = (rendezvous.connect::<RouterSocket>(), rendezvous.connect());
    let socket = async {
        if inbound {
            let halves = handshake(bounds.handshake, router, shook_hands).await?.split();
            exchange(halves, place, outgoing).await
        } else {
            let socket: DealerSocket = handshake(bounds.handshake, dealer, shook_hands).await?;
            exchange(socket.split(), place, outgoing).await
        }
    };
    let gate = async { gate::run(peer, rendezvous.accept().await?, place, frame_bytes).await };
    tokio::select! {
        biased;
        ended = socket => ended,
        ended = gate => ended,
        () = silence(place, idle) => Err(io::Error::new(io::ErrorKind::TimedOut, "it fell silent")),
    }
}

async fn handshake<S>(
    patience: Duration,
    connecting: impl Future<Output = io::Result<S>>,
    shook_hands: &OnceLock<()>,
) -> io::Result<S> {
    let socket = timeout(patience, connecting).await.map_err(|_| {
        io::Error::new(io::ErrorKind::TimedOut, "it took the connection and said nothing")
    })??;
    shook_hands.get_or_init(|| ());
    Ok(socket)
}

async fn silence(place: &Place, idle: Duration) {
    while place.usage().heard.elapsed() < idle {
        sleep_until(place.usage().heard + idle).await;
    }
}

async fn exchange(
    (mut sender, mut receiver): (impl SocketSend, impl SocketRecv),
    place: &Place,
    mut outgoing: Outgoing<'_>,
) -> io::Result<()> {
    // A ROUTER puts the peer's identity before each message, and takes it off again to send.
    let hidden_parts = usize::from(matches!(place.link, Link::Inbound(_)));
    // What came before the last payload goes before each reply: that is all that REQ asks for.
    let envelope = watch::Sender::new(Vec::<Bytes>::new());
    let receiving = async {
        while let Ok(message) = receiver.recv().await {
            let mut parts = message.into_vec();
            let Some(frame) = parts.pop() else { continue };
            if hidden_parts > 0 && *envelope.borrow() != parts {
                // Copied, so as not to keep the whole buffer that they arrived in.
                envelope.send_replace(parts.iter().map(|p| Bytes::copy_from_slice(p)).collect());
            }
            place.record(|usage| usage.heard = Instant::now());
            place.links.inbox.put(Event::Frame(place.link.clone(), frame)).await;
        }
    };
    let sending = async {
        while let Some(frame) = outgoing.next().await {
            let mut message = ZmqMessage::from(frame);
            envelope.borrow().iter().rev().for_each(|part| message.push_front(part.clone()));
            let parts = message.iter().skip(hidden_parts);
            let length: usize = parts.map(|part| zmtp::wire_length(part.len())).sum();
            place.record(|usage| usage.unwritten += length);
            sender.send(message).await.map_err(io::Error::other)?;
        }
        Ok(())
    };
    tokio::select! {
        biased;
        ended = sending => ended,
        () = receiving => Ok(()),
    }
}

impl Outgoing<'_> {
    async fn next(&mut self) -> Option<Bytes> {
        match self.first.take() {
            Some(frame) => Some(frame),
            None => self.queue.pop().await,
        }
    }
}
