//! Reads a stream piece by piece, and takes memory as bytes come, never on a header's word.

use std::io;

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::zmtp::{Decoded, Decoder};

/// Small for the many quiet connections.
const FIRST_CHUNK: usize = 512;
/// Large enough for few reads on a busy one.
const LAST_CHUNK: usize = 64 * 1024;

/// A stream, its decoder, and the bytes that have come and are not yet a piece.
pub(super) struct Reader<S> {
    stream: S,
    decoder: Decoder,
    buffer: BytesMut,
    chunk: usize,
}

impl<S: AsyncRead + Unpin> Reader<S> {
    pub fn new(stream: S, frame_bytes: usize) -> Self {
        let decoder = Decoder::new(frame_bytes);
        Self { stream, decoder, buffer: BytesMut::new(), chunk: FIRST_CHUNK }
    }

    /// The next piece. Before each wait for more, `holding` is told the bytes in hand and the
    /// room for the next.
    pub async fn next(&mut self, holding: impl Fn(usize)) -> io::Result<Decoded> {
        loop {
            let held = self.buffer.len();
            if let Some(piece) = self.decoder.decode(&mut self.buffer)? {
                // A buffer that grew for a large message goes with that message.
                if held - self.buffer.len() > LAST_CHUNK {
                    self.buffer = self.buffer[..].into();
                }
                return Ok(piece);
            }
            holding(self.buffer.len() + self.chunk);
            self.fill().await?;
        }
    }

    async fn fill(&mut self) -> io::Result<()> {
        self.buffer.reserve(self.chunk);
        let count = self.stream.read_buf(&mut self.buffer).await?;
        if count == 0 {
            return Err(io::Error::other("it closed the connection"));
        }
        if count >= self.chunk {
            self.chunk = (self.chunk * 4).min(LAST_CHUNK);
        }
        Ok(())
    }
}
