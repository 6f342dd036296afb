//! A ZMTP stream, through the gate's scanner and into the `zeromq` decoder behind it.

#![no_main]

#[path = "../../../common/src/transport/zmtp.rs"]
mod zmtp;

use asynchronous_codec::Decoder;
use bytes::BytesMut;
use zeromq::__bench::{Message, ZmqCodec};
use zmtp::{Scanner, Step};

const FRAME_BYTES: usize = 2000;

#[derive(Debug, Default, PartialEq)]
struct Filtered {
    passed: Vec<u8>,
    pongs: Vec<Vec<u8>>,
    between_messages: bool,
}

/// `None` if the gate hangs up. `passed` is shown each piece as it passes.
fn filter(stream: &[u8], piece: usize, mut passed: impl FnMut(&[u8])) -> Option<Filtered> {
    let (mut scanner, mut buffer) = (Scanner::new(FRAME_BYTES), BytesMut::new());
    let mut filtered = Filtered::default();
    for piece in stream.chunks(piece) {
        buffer.extend_from_slice(piece);
        loop {
            match scanner.step(&buffer).ok()? {
                Step::Pass(count) => {
                    passed(&buffer[..count]);
                    filtered.passed.extend(buffer.split_to(count));
                }
                Step::Command(count, pong) => {
                    drop(buffer.split_to(count));
                    filtered.pongs.extend(pong);
                }
                Step::Wait => break,
            }
        }
        let mut header = Vec::new();
        zmtp::put_header(&mut header, 1024, false);
        assert!(buffer.len() < header.len() + 1024, "the gate holds more than a command");
        assert!(scanner.largest() <= FRAME_BYTES);
    }
    Some(Filtered { between_messages: scanner.is_between_messages(), ..filtered })
}

/// Takes bytes as the socket does, which hangs up at its first error.
fn socket() -> impl FnMut(&[u8]) {
    let (mut codec, mut buffer, mut open) = (ZmqCodec::new(), BytesMut::new(), true);
    move |bytes| {
        buffer.extend_from_slice(bytes);
        while open {
            match codec.decode(&mut buffer) {
                Ok(Some(Message::Message(message))) => {
                    assert!(message.len() <= 3);
                    assert!(message.iter().all(|part| part.len() <= FRAME_BYTES));
                }
                Ok(Some(_)) => {}
                Ok(None) => break,
                Err(_) => open = false,
            }
        }
        assert!(!open || buffer.capacity() < 1 << 20, "a header made the socket reserve memory");
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&piece, stream)) = input.split_first() else { return };
    let whole = filter(stream, usize::MAX, socket());
    assert_eq!(filter(stream, usize::from(piece) + 1, socket()), whole);
    let Some(Filtered { passed, pongs, between_messages }) = whole else { return };
    for pong in pongs {
        assert_eq!(usize::from(pong[1]) + 2, pong.len());
    }
    let again = filter(&passed, usize::MAX, |_| {});
    assert_eq!(again, Some(Filtered { passed, pongs: Vec::new(), between_messages }));
});
