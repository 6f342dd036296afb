//! Decodes a ZMTP 3 byte stream into messages, and stops at a header that breaks a limit.
//!
//! After a greeting of 64 bytes, a frame is a byte of flags, a length of 1 or 8 bytes, and a body.
//! The first frame is the READY command. See <https://rfc.zeromq.org/spec/37/>.

use std::io;

use bytes::{Buf, Bytes, BytesMut};

const SIGNATURE: u8 = 0xff;
const GREETING: usize = 64;
const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;
const COMMAND_BYTES: usize = 1024;
/// One from each of a few proxies, a REQ socket's request id and delimiter, then the payload.
pub(super) const PARTS: usize = 8;
/// Bytes in a part before the payload.
const ENVELOPE_BYTES: usize = 255;
const PING_CONTEXT_BYTES: usize = 16;

/// What a stream is decoded into.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Decoded {
    /// The first two pieces, and no others: the greeting and the READY command, as they came.
    Opening(Bytes),
    /// A heartbeat, with the PONG that is due.
    Ping(Vec<u8>),
    /// `envelope` is the parts before the payload, still encoded.
    Message { envelope: Vec<u8>, payload: Bytes },
}

/// What a stream must bring next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Greeting,
    Ready,
    Messages,
}

/// The state of one stream between two pieces.
pub(super) struct Decoder {
    frame_bytes: usize,
    stage: Stage,
    envelope: Vec<u8>,
    parts: usize,
}

/// The flags and length before a ZMTP frame's body.
struct Header {
    /// Without [`LONG`].
    flags: u8,
    size: usize,
    body: usize,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let (&flags, rest) = bytes.split_first()?;
        if flags & LONG == 0 {
            return Some(Self { flags, size: 2, body: usize::from(*rest.first()?) });
        }
        let body = usize::try_from(u64::from_be_bytes(*rest.first_chunk()?));
        Some(Self { flags: flags & !LONG, size: 9, body: body.unwrap_or(usize::MAX) })
    }
}

fn violation(what: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

/// A message, ready for the wire.
pub(super) fn message(mut envelope: Vec<u8>, payload: Bytes) -> impl Buf {
    match u8::try_from(payload.len()) {
        Ok(short) => envelope.extend([0, short]),
        Err(_) => envelope.extend([LONG].into_iter().chain((payload.len() as u64).to_be_bytes())),
    }
    Bytes::from(envelope).chain(payload)
}

impl Decoder {
    pub fn new(frame_bytes: usize) -> Self {
        Self { frame_bytes, stage: Stage::Greeting, envelope: Vec::new(), parts: 0 }
    }

    /// Takes the next piece off the front of `buffer`, if all of it has come.
    pub fn decode(&mut self, buffer: &mut BytesMut) -> io::Result<Option<Decoded>> {
        if self.stage == Stage::Greeting {
            return self.greeting(buffer);
        }
        while let Some(header) = Header::parse(buffer) {
            self.check(&header)?;
            if buffer.len() - header.size < header.body {
                break;
            }
            let mut frame = buffer.split_to(header.size + header.body).freeze();
            match header.flags {
                COMMAND if self.stage == Stage::Ready => {
                    self.stage = Stage::Messages;
                    return Ok(Some(Decoded::Opening(frame)));
                }
                COMMAND => match pong(&frame[header.size..]) {
                    Some(pong) => return Ok(Some(Decoded::Ping(pong))),
                    None => continue,
                },
                MORE => {
                    self.parts += 1;
                    self.envelope.extend_from_slice(&frame);
                }
                _ => {
                    self.parts = 0;
                    frame.advance(header.size);
                    let envelope = std::mem::take(&mut self.envelope);
                    return Ok(Some(Decoded::Message { envelope, payload: frame }));
                }
            }
        }
        Ok(None)
    }

    fn greeting(&mut self, buffer: &mut BytesMut) -> io::Result<Option<Decoded>> {
        if buffer.first().is_some_and(|&first| first != SIGNATURE) {
            return Err(violation("it does not speak ZeroMQ"));
        }
        Ok((buffer.len() >= GREETING).then(|| {
            self.stage = Stage::Ready;
            Decoded::Opening(buffer.split_to(GREETING).freeze())
        }))
    }

    fn check(&self, header: &Header) -> io::Result<()> {
        let limit = match header.flags {
            COMMAND => COMMAND_BYTES,
            _ if self.stage == Stage::Ready => {
                return Err(violation("it sent a message before its handshake"));
            }
            MORE if self.parts + 1 < PARTS => ENVELOPE_BYTES,
            MORE => return Err(violation("it sent a message of too many parts")),
            0 => self.frame_bytes,
            _ => return Err(violation("it sent a frame with unknown flags")),
        };
        if header.body > limit {
            return Err(violation("it announced a frame past the size limit"));
        }
        Ok(())
    }
}

fn pong(command: &[u8]) -> Option<Vec<u8>> {
    let after_time_to_live = command.strip_prefix(b"\x04PING")?.get(2..)?;
    let context = &after_time_to_live[..after_time_to_live.len().min(PING_CONTEXT_BYTES)];
    Some([&[COMMAND, 5 + context.len() as u8][..], b"\x04PONG", context].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    const READY: &[u8] = b"\x04\x06\x05READY";

    /// The pieces of `stream` when it arrives `size` bytes at a time.
    fn decode(stream: &[u8], size: usize) -> io::Result<Vec<Decoded>> {
        let (mut decoder, mut buffer, mut pieces) =
            (Decoder::new(300), BytesMut::new(), Vec::new());
        for arrived in stream.chunks(size) {
            buffer.extend_from_slice(arrived);
            while let Some(piece) = decoder.decode(&mut buffer)? {
                pieces.push(piece);
            }
        }
        Ok(pieces)
    }

    fn sample() -> Vec<u8> {
        let (delimiter, ping) = (b"\x01\0", b"\x04\x07\x04PING\0\0");
        let (long, empty) = (b"\x02\0\0\0\0\0\0\x01\x2c", b"\0\0");
        [&[SIGNATURE; GREETING], READY, delimiter, ping, long, &[COMMAND; 300], empty].concat()
    }

    #[test]
    fn however_a_stream_arrives_it_has_the_same_pieces() {
        let expected = [
            Decoded::Opening(vec![SIGNATURE; GREETING].into()),
            Decoded::Opening(READY.into()),
            Decoded::Ping(b"\x04\x05\x04PONG".into()),
            Decoded::Message { envelope: vec![MORE, 0], payload: vec![COMMAND; 300].into() },
            Decoded::Message { envelope: Vec::new(), payload: Bytes::new() },
        ];
        for size in 1..=sample().len() {
            assert_eq!(decode(&sample(), size).unwrap(), expected);
        }
    }

    #[test]
    fn the_verdict_on_a_damaged_stream_does_not_depend_on_how_it_arrives() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let mut stream = sample();
            for _ in 0..2 {
                stream[rng.usize(GREETING..GREETING + 30)] = rng.u8(..) >> rng.u8(..8);
            }
            assert_eq!(decode(&stream, rng.usize(1..20)).ok(), decode(&stream, stream.len()).ok());
        }
    }
}
