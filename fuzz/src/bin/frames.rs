//! A ZMTP stream, through the gate's decoder and, beside it, that of `zeromq`.

#![no_main]

#[path = "../../../common/src/transport/zmtp.rs"]
mod zmtp;

use asynchronous_codec::Decoder as _;
use bytes::{Buf, Bytes, BytesMut};
use zeromq::__bench::{Message, ZmqCodec};
use zmtp::{Decoded, Decoder};

const FRAME_BYTES: usize = 2000;
const LONG_HEADER: usize = 9;

/// The pieces of `stream` when it arrives `size` bytes at a time, and whether the gate hangs up.
fn cut(stream: &[u8], size: usize) -> (Vec<Decoded>, bool) {
    let (mut decoder, mut buffer) = (Decoder::new(FRAME_BYTES), BytesMut::new());
    let mut pieces = Vec::new();
    for arrived in stream.chunks(size) {
        buffer.extend_from_slice(arrived);
        loop {
            match decoder.decode(&mut buffer) {
                Ok(Some(piece)) => pieces.push(piece),
                Ok(None) => break,
                Err(_) => return (pieces, true),
            }
        }
        assert!(buffer.len() < LONG_HEADER + FRAME_BYTES, "the gate holds more than a frame");
    }
    (pieces, false)
}

/// What the socket makes of `bytes`, or `None` if it hangs up.
fn decode(codec: &mut ZmqCodec, bytes: &Bytes) -> Option<Message> {
    let mut buffer = BytesMut::from(&bytes[..]);
    let decoded = codec.decode(&mut buffer).ok()?;
    assert!(buffer.capacity() < 1 << 20, "a header made the socket reserve memory");
    Some(decoded.expect("a piece is whole"))
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&size, stream)) = input.split_first() else { return };
    let whole = cut(stream, usize::MAX);
    assert_eq!(cut(stream, usize::from(size) + 1), whole);
    let mut socket = ZmqCodec::new();
    for (number, piece) in whole.0.into_iter().enumerate() {
        assert_eq!(matches!(piece, Decoded::Opening(_)), number < 2);
        match piece {
            Decoded::Opening(bytes) if decode(&mut socket, &bytes).is_none() => return,
            Decoded::Opening(_) => {}
            Decoded::Ping(pong) => assert_eq!(usize::from(pong[1]) + 2, pong.len()),
            Decoded::Message { envelope, payload } => {
                assert!(payload.len() <= FRAME_BYTES);
                let mut reply = zmtp::message(envelope, payload.clone());
                let reply = decode(&mut socket, &reply.copy_to_bytes(reply.remaining()));
                let Some(Message::Message(parts)) = reply else { panic!("a reply is no message") };
                assert!(parts.len() <= zmtp::PARTS && parts.iter().last() == Some(&payload));
            }
        }
    }
});
