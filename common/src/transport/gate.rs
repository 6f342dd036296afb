//! The gate: copies a peer's bytes to its private socket, and stops what would harm us.

use std::convert::Infallible;
use std::io;

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UnixStream, tcp, unix};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};

use super::links::Place;
use super::outgoing::Outgoing;
use super::zmtp::{Scanner, Step};

/// Runs until either side closes, or the peer breaks a rule.
pub(super) async fn run(
    mut peer: TcpStream,
    mut private: UnixStream,
    outgoing: Outgoing<'_>,
    place: &Place,
    frame_bytes: usize,
) -> io::Result<()> {
    let (from_peer, to_peer) = peer.split();
    let (from_socket, to_socket) = private.split();
    let (pongs, due_pongs) = mpsc::channel(1);
    tokio::select! {
        biased;
        Err(error) = inward(from_peer, to_socket, pongs, place, frame_bytes) => Err(error),
        ended = outward(from_socket, to_peer, due_pongs, outgoing, place) => ended,
    }
}

async fn inward(
    mut peer: tcp::ReadHalf<'_>,
    mut socket: unix::WriteHalf<'_>,
    pongs: mpsc::Sender<Vec<u8>>,
    place: &Place,
    frame_bytes: usize,
) -> io::Result<Infallible> {
    let mut scanner = Scanner::new(frame_bytes);
    let mut buffer = Buffer::new();
    while buffer.fill(&mut peer).await? {
        loop {
            match scanner.step(&buffer.bytes)? {
                Step::Pass(count) => {
                    place.record(|usage| usage.largest_in = scanner.largest());
                    socket.write_all(&buffer.bytes[..count]).await?;
                    buffer.bytes.advance(count);
                }
                Step::Command(count, pong) => {
                    buffer.bytes.advance(count);
                    if let Some(pong) = pong {
                        place.record(|usage| usage.heard = Instant::now());
                        // If one is waiting already, that one shows that we are alive.
                        let _ = pongs.try_send(pong);
                    }
                }
                Step::Wait => break,
            }
        }
    }
    // The socket delivers what it has been given and then hangs up, which ends `outward`.
    socket.shutdown().await?;
    std::future::pending().await
}

/// Passes on the socket's handshake, and then writes messages and pongs.
async fn outward(
    mut socket: unix::ReadHalf<'_>,
    mut peer: tcp::WriteHalf<'_>,
    mut pongs: mpsc::Receiver<Vec<u8>>,
    mut outgoing: Outgoing<'_>,
    place: &Place,
) -> io::Result<()> {
    let (mut scanner, mut buffer) = (Scanner::new(usize::MAX), Buffer::new());
    while !scanner.is_between_messages() {
        if !buffer.fill(&mut socket).await? {
            return Ok(());
        }
        if let Step::Pass(count) = scanner.step(&buffer.bytes)? {
            write(&mut peer, buffer.bytes.split_to(count), place).await?;
        }
    }
    loop {
        tokio::select! {
            biased;
            Some(pong) = pongs.recv() => write(&mut peer, &pong[..], place).await?,
            message = outgoing.next() => {
                let Some(message) = message else { return Ok(()) };
                place.record(|usage| usage.unwritten = message.remaining());
                write(&mut peer, message, place).await?;
                place.record(|usage| usage.unwritten = 0);
            }
            // The socket has nothing more to say, so this is its end.
            ended = buffer.fill(&mut socket) => return ended.map(drop),
        }
    }
}

async fn write(
    peer: &mut tcp::WriteHalf<'_>,
    mut bytes: impl Buf,
    place: &Place,
) -> io::Result<()> {
    let stalled = |_| io::Error::new(io::ErrorKind::TimedOut, "it stopped reading");
    while bytes.has_remaining() {
        let written = timeout(place.links.bounds.stall, peer.write_buf(&mut bytes)).await;
        if written.map_err(stalled)?? == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
    }
    Ok(())
}

/// Small for the many quiet connections, and large enough for few reads on a busy one.
struct Buffer {
    bytes: BytesMut,
    chunk: usize,
}

impl Buffer {
    const FIRST_CHUNK: usize = 512;
    const LAST_CHUNK: usize = 64 * 1024;

    fn new() -> Self {
        Self { bytes: BytesMut::new(), chunk: Self::FIRST_CHUNK }
    }

    /// Reads once, and says whether the stream is still open. Cancel safe.
    async fn fill(&mut self, from: &mut (impl AsyncRead + Unpin)) -> io::Result<bool> {
        self.bytes.reserve(self.chunk);
        let count = from.read_buf(&mut self.bytes).await?;
        if count >= self.chunk {
            self.chunk = (self.chunk * 4).min(Self::LAST_CHUNK);
        }
        Ok(count > 0)
    }
}
