//! One connection, from its handshake to its end: a gate, and the socket behind it.

use std::io;
use std::time::Duration;

use bytes::Bytes;
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};
use zeromq::{DealerSocket, RouterSocket, SocketRecv};

use super::links::{Place, Queue};
use super::outgoing::{Envelope, Outgoing};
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
    let envelope = watch::Sender::new(None);
    let outgoing = Outgoing { first, queue, envelope: envelope.subscribe() };
    let ended = carry(peer, place, outgoing, &envelope).await;
    let cause = ended.err().unwrap_or_else(|| io::Error::other("it closed the connection"));
    Ended { shook_hands: envelope.borrow().is_some(), cause }
}

async fn carry(
    peer: TcpStream,
    place: &Place,
    outgoing: Outgoing<'_>,
    envelope: &watch::Sender<Envelope>,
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
            receive(handshake(bounds.handshake, router, envelope).await?, place, envelope).await
        } else {
            let socket: DealerSocket = handshake(bounds.handshake, dealer, envelope).await?;
            receive(socket, place, envelope).await
        }
    };
    let gate =
        async { gate::run(peer, rendezvous.accept().await?, outgoing, place, frame_bytes).await };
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
    envelope: &watch::Sender<Envelope>,
) -> io::Result<S> {
    let socket = timeout(patience, connecting).await.map_err(|_| {
        io::Error::new(io::ErrorKind::TimedOut, "it took the connection and said nothing")
    })??;
    envelope.send_replace(Some(Vec::new()));
    Ok(socket)
}

async fn silence(place: &Place, idle: Duration) {
    while place.usage().heard.elapsed() < idle {
        sleep_until(place.usage().heard + idle).await;
    }
}

async fn receive(
    mut socket: impl SocketRecv,
    place: &Place,
    envelope: &watch::Sender<Envelope>,
) -> io::Result<()> {
    while let Ok(message) = socket.recv().await {
        let mut parts = message.into_vec();
        let Some(frame) = parts.pop() else { continue };
        // A ROUTER puts the peer's identity first. What else came before the last payload goes
        // before each reply: that is all that REQ asks for.
        if let (Link::Inbound(_), [_identity, parts @ ..]) = (&place.link, &parts[..]) {
            let mut encoded = Vec::new();
            for part in parts {
                zmtp::put_header(&mut encoded, part.len(), true);
                encoded.extend_from_slice(part);
            }
            if envelope.borrow().as_ref() != Some(&encoded) {
                envelope.send_replace(Some(encoded));
            }
        }
        place.record(|usage| usage.heard = Instant::now());
        place.links.inbox.put(Event::Frame(place.link.clone(), frame)).await;
    }
    Ok(())
}
