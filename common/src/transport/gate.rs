//! The gate: copies bytes between a peer and its private socket, and stops what would harm us.

use std::convert::Infallible;
use std::io;

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UnixStream, tcp, unix};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};

use super::links::Place;
use super::zmtp::{Scanner, Step};

/// Runs until either side closes, or the peer breaks a rule.
pub(super) async fn run(
    mut peer: TcpStream,
    mut private: UnixStream,
    place: &Place,
    frame_bytes: usize,
) -> io::Result<()> {
    let (from_peer, to_peer) = peer.split();
    let (from_socket, to_socket) = private.split();
    let (pongs, due_pongs) = mpsc::channel(1);
    tokio::select! {
        biased;
        Err(error) = inward(from_peer, to_socket, pongs, place, frame_bytes) => Err(error),
        ended = outward(from_socket, to_peer, due_pongs, place) => ended,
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

async fn outward(
    mut socket: unix::ReadHalf<'_>,
    mut peer: tcp::WriteHalf<'_>,
    mut pongs: mpsc::Receiver<Vec<u8>>,
    place: &Place,
) -> io::Result<()> {
    let mut scanner = Scanner::new(usize::MAX);
    let mut buffer = Buffer::new();
    loop {
        tokio::select! {
            biased;
            Some(pong) = pongs.recv(), if scanner.is_between_messages() => {
                write(&mut peer, &pong, place).await?;
            }
            open = buffer.fill(&mut socket) => {
                if !open? {
                    return Ok(());
                }
                if let Step::Pass(count) = scanner.step(&buffer.bytes)? {
                    write(&mut peer, &buffer.bytes[..count], place).await?;
                    buffer.bytes.advance(count);
                    place.record(|usage| {
                        // Saturating, as the handshake passes here without having been counted.
                        usage.unwritten = usage.unwritten.saturating_sub(count);
                        usage.largest_out = scanner.largest();
                    });
                }
            }
        }
    }
}

async fn write(peer: &mut tcp::WriteHalf<'_>, bytes: &[u8], place: &Place) -> io::Result<()> {
    let written = timeout(place.links.bounds.stall, peer.write_all(bytes)).await;
    written.map_err(|_| io::Error::new(io::ErrorKind::TimedOut, "it stopped reading"))?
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
