//! Follows the frame headers in a ZMTP 3 byte stream, to stop what must not pass.
//!
//! After a greeting of 64 bytes, a frame is a byte of flags, a length of 1 or 8 bytes, and a body.
//! The first frame is the READY command. See <https://rfc.zeromq.org/spec/37/>.

use std::io;

const SIGNATURE: u8 = 0xff;
const GREETING: usize = 64;
const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;
const COMMAND_BYTES: usize = 1024;
/// A REQ socket's request id and delimiter, then the payload.
const PARTS: usize = 3;
/// Bytes in a part before the payload.
const ENVELOPE_BYTES: usize = 255;
const PING_CONTEXT_BYTES: usize = 16;

/// What to do with the bytes at the front of the buffer.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// Pass on this many.
    Pass(usize),
    /// Drop this many: they are a command. If it was a PING, send this PONG.
    Command(usize, Option<Vec<u8>>),
    /// Read more first.
    Wait,
}

pub(super) struct Scanner {
    frame_bytes: usize,
    started: bool,
    ready: bool,
    /// Of the greeting or the frame that is passing.
    length: usize,
    remaining: usize,
    parts: usize,
    largest: usize,
}

struct Header {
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
        Some(Self { flags, size: 9, body: body.unwrap_or(usize::MAX) })
    }
}

fn violation(what: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

/// Appends the header of a part, which `more` may follow.
pub(super) fn put_header(out: &mut Vec<u8>, length: usize, more: bool) {
    let flags = if more { MORE } else { 0 };
    match u8::try_from(length) {
        Ok(short) => out.extend([flags, short]),
        Err(_) => out.extend([flags | LONG].into_iter().chain((length as u64).to_be_bytes())),
    }
}

impl Scanner {
    pub fn new(frame_bytes: usize) -> Self {
        let (length, remaining) = (GREETING, GREETING);
        Self { frame_bytes, started: false, ready: false, length, remaining, parts: 0, largest: 0 }
    }

    /// Whether a command may be put into the stream here.
    pub fn is_between_messages(&self) -> bool {
        self.ready && self.remaining == 0 && self.parts == 0
    }

    /// The most bytes that have passed of any one frame.
    pub fn largest(&self) -> usize {
        self.largest
    }

    /// Judges `bytes`, which follow those of the last step.
    pub fn step(&mut self, bytes: &[u8]) -> io::Result<Step> {
        if !self.started && bytes.first().is_some_and(|&first| first != SIGNATURE) {
            return Err(violation("it does not speak ZeroMQ"));
        }
        self.started |= !bytes.is_empty();
        let mut passed = 0;
        loop {
            let body = self.remaining.min(bytes.len() - passed);
            self.remaining -= body;
            self.largest = self.largest.max(self.length - self.remaining);
            passed += body;
            let Some(header) = Header::parse(&bytes[passed..]) else { break };
            self.check(&header)?;
            if self.ready && header.flags & COMMAND != 0 {
                let end = header.size + header.body;
                match bytes.get(header.size..end) {
                    Some(command) if passed == 0 => return Ok(Step::Command(end, pong(command))),
                    _ => break,
                }
            }
            self.ready = true;
            self.parts = if header.flags & MORE == 0 { 0 } else { self.parts + 1 };
            (self.length, self.remaining) = (header.body, header.body);
            passed += header.size;
        }
        Ok(if passed == 0 { Step::Wait } else { Step::Pass(passed) })
    }

    fn check(&self, header: &Header) -> io::Result<()> {
        let limit = match header.flags & !LONG {
            COMMAND => COMMAND_BYTES,
            _ if !self.ready => return Err(violation("it sent a message before its handshake")),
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

    /// What passes of `stream` when it arrives in pieces of `size`, and how many PONGs are due.
    fn filter(stream: &[u8], size: usize) -> io::Result<(Vec<u8>, usize)> {
        let (mut scanner, mut buffer) = (Scanner::new(300), Vec::new());
        let (mut passed, mut pongs) = (Vec::new(), 0);
        for piece in stream.chunks(size) {
            buffer.extend(piece);
            loop {
                match scanner.step(&buffer)? {
                    Step::Pass(count) => passed.extend(buffer.drain(..count)),
                    Step::Command(count, pong) => {
                        buffer.drain(..count);
                        pongs += usize::from(pong.is_some());
                    }
                    Step::Wait => break,
                }
            }
        }
        Ok((passed, pongs))
    }

    fn sample() -> [Vec<u8>; 3] {
        let opening = [&[SIGNATURE; GREETING][..], b"\x04\x06\x05READY\x01\0"].concat();
        let payload = [&b"\x02\0\0\0\0\0\0\x01\x2c"[..], &[COMMAND; 300], b"\0\0"].concat();
        [opening, b"\x04\x07\x04PING\0\0".to_vec(), payload]
    }

    #[test]
    fn however_a_stream_is_cut_up_all_but_its_ping_passes() {
        let [opening, ping, payload] = sample();
        let stream = [&opening[..], &ping, &payload].concat();
        for size in 1..=stream.len() {
            assert_eq!(filter(&stream, size).unwrap(), ([&opening[..], &payload].concat(), 1));
        }
    }

    #[test]
    fn the_verdict_on_a_damaged_stream_does_not_depend_on_how_it_is_cut_up() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let mut stream = sample().concat();
            for _ in 0..2 {
                stream[rng.usize(GREETING..GREETING + 30)] = rng.u8(..) >> rng.u8(..8);
            }
            assert_eq!(filter(&stream, rng.usize(1..20)).ok(), filter(&stream, stream.len()).ok());
        }
    }
}
