//! The gate: carries messages between a peer and the endpoint, within bounds of memory and time.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use bytes::Buf;
use tokio::io::AsyncWriteExt;
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};

use super::inbox::Event;
use super::links::{ConnectionGuard, Outgoing, Queue};
use super::reader::Reader;
use super::zmtp::{self, Decoded};

/// Runs until either side closes, or the peer breaks a rule.
pub(super) async fn run(
    from_peer: Reader<ReadHalf<'_>>,
    to_peer: WriteHalf<'_>,
    guard: &ConnectionGuard,
    queue: &mut Queue,
    idle: Duration,
) -> io::Error {
    let (pongs, due_pongs) = mpsc::channel(1);
    tokio::select! {
        biased;
        Err(cause) = inward(from_peer, guard, pongs) => cause,
        Err(cause) = outward(to_peer, guard, queue, due_pongs) => cause,
        () = silence(guard, idle) => io::Error::new(io::ErrorKind::TimedOut, "it fell silent"),
    }
}

async fn inward(
    mut peer: Reader<ReadHalf<'_>>,
    guard: &ConnectionGuard,
    pongs: mpsc::Sender<Vec<u8>>,
) -> io::Result<Infallible> {
    let holding = |bytes| {
        guard.record(|usage| (usage.unread, usage.last_byte) = (bytes, Some(Instant::now())));
    };
    loop {
        let piece = peer.next(holding).await?;
        guard.record(|usage| usage.heard = Instant::now());
        match piece {
            Decoded::Message { envelope, payload } => {
                let link = guard.link_of(envelope, &payload);
                guard.links.inbox.put(Event::Frame(link, payload)).await;
            }
            // If one is waiting already, that one shows that we are alive.
            Decoded::Ping(pong) => _ = pongs.try_send(pong),
            Decoded::Opening(_) => unreachable!("the handshake took the opening"),
        }
    }
}

async fn outward(
    mut peer: WriteHalf<'_>,
    guard: &ConnectionGuard,
    queue: &mut Queue,
    mut pongs: mpsc::Receiver<Vec<u8>>,
) -> io::Result<Infallible> {
    loop {
        tokio::select! {
            biased;
            Some(pong) = pongs.recv() => write(&mut peer, &pong[..], guard).await?,
            next = queue.pop() => {
                let Outgoing { envelope, frame } = next.ok_or(io::ErrorKind::ConnectionAborted)?;
                let message = zmtp::message(envelope.into(), frame);
                guard.record(|usage| usage.unwritten = message.remaining());
                write(&mut peer, message, guard).await?;
                guard.record(|usage| usage.unwritten = 0);
            }
        }
    }
}

async fn write(
    peer: &mut WriteHalf<'_>,
    mut bytes: impl Buf,
    guard: &ConnectionGuard,
) -> io::Result<()> {
    let stalled = |_| io::Error::new(io::ErrorKind::TimedOut, "it stopped reading");
    while bytes.has_remaining() {
        let written = timeout(guard.links.bounds.stall, peer.write_buf(&mut bytes)).await;
        if written.map_err(stalled)?? == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
    }
    Ok(())
}

async fn silence(guard: &ConnectionGuard, idle: Duration) {
    while guard.usage().heard.elapsed() < idle {
        sleep_until(guard.usage().heard + idle).await;
    }
}
