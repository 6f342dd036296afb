//! The gate: carries messages between a peer and the endpoint, within bounds of memory and time.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use bytes::Buf;
use tokio::io::AsyncWriteExt;
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};

use super::Event;
use super::links::{Outgoing, Place, Queue};
use super::reader::Reader;
use super::zmtp::{self, Piece};

/// Runs until either side closes, or the peer breaks a rule.
pub(super) async fn run(
    from_peer: Reader<ReadHalf<'_>>,
    to_peer: WriteHalf<'_>,
    place: &Place,
    queue: &mut Queue,
    idle: Duration,
) -> io::Error {
    let (pongs, due_pongs) = mpsc::channel(1);
    tokio::select! {
        biased;
        Err(cause) = inward(from_peer, place, pongs) => cause,
        Err(cause) = outward(to_peer, place, queue, due_pongs) => cause,
        () = silence(place, idle) => io::Error::new(io::ErrorKind::TimedOut, "it fell silent"),
    }
}

async fn inward(
    mut peer: Reader<ReadHalf<'_>>,
    place: &Place,
    pongs: mpsc::Sender<Vec<u8>>,
) -> io::Result<Infallible> {
    let holding = |bytes| {
        place.record(|usage| (usage.unread, usage.last_byte) = (bytes, Some(Instant::now())));
    };
    loop {
        let piece = peer.next(holding).await?;
        place.record(|usage| usage.heard = Instant::now());
        match piece {
            Piece::Message { envelope, payload } => {
                let link = place.link_of(envelope, &payload);
                place.links.inbox.put(Event::Frame(link, payload)).await;
            }
            // If one is waiting already, that one shows that we are alive.
            Piece::Ping(pong) => _ = pongs.try_send(pong),
            Piece::Opening(_) => unreachable!("the handshake took the opening"),
        }
    }
}

async fn outward(
    mut peer: WriteHalf<'_>,
    place: &Place,
    queue: &mut Queue,
    mut pongs: mpsc::Receiver<Vec<u8>>,
) -> io::Result<Infallible> {
    loop {
        tokio::select! {
            biased;
            Some(pong) = pongs.recv() => write(&mut peer, &pong[..], place).await?,
            next = queue.pop() => {
                let Outgoing { envelope, frame } = next.ok_or(io::ErrorKind::ConnectionAborted)?;
                let message = zmtp::message(envelope.into(), frame);
                place.record(|usage| usage.unwritten = message.remaining());
                write(&mut peer, message, place).await?;
                place.record(|usage| usage.unwritten = 0);
            }
        }
    }
}

async fn write(peer: &mut WriteHalf<'_>, mut bytes: impl Buf, place: &Place) -> io::Result<()> {
    let stalled = |_| io::Error::new(io::ErrorKind::TimedOut, "it stopped reading");
    while bytes.has_remaining() {
        let written = timeout(place.links.bounds.stall, peer.write_buf(&mut bytes)).await;
        if written.map_err(stalled)?? == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
    }
    Ok(())
}

async fn silence(place: &Place, idle: Duration) {
    while place.usage().heard.elapsed() < idle {
        sleep_until(place.usage().heard + idle).await;
    }
}
