//! Frames, the messages of every channel, and the records that nodes trade.
//!
//! A fuzzer finds no tag and no checksum, so the input is also given one, as by a peer with the
//! secret and a bug.

#![no_main]

use std::fmt::Debug;
use std::sync::LazyLock;

use bytes::Bytes;
use cesto_common::call::{Batch, Hello};
use cesto_common::frame::{self, Channel, Frame};
use cesto_common::request::{Request, Response};
use cesto_common::routing::{ToNode, ToRouter};
use cesto_common::{ClusterSecret, Key, codec};
use cesto_fuzz::{assert_printable, assert_survives_encoding};
use cesto_node::{RECORD_VERSION, Record, admin, probe};
use serde::Serialize;
use serde::de::DeserializeOwned;

static SECRET: LazyLock<ClusterSecret> =
    LazyLock::new(|| ClusterSecret::new("correct horse battery staple").expect("long enough"));

/// A tagged frame whose body is exactly these bytes.
fn tagged(channel: Channel, body: &[u8]) -> Bytes {
    let header = [frame::WIRE_VERSION, channel as u8, 1];
    [&header[..], SECRET.tag(&[&header, body]).as_bytes(), body].concat().into()
}

fn messages<T: Serialize + DeserializeOwned + Debug>(channel: Channel, body: &[u8]) -> Vec<T> {
    let bytes = tagged(channel, body);
    let frame = Frame::open(&bytes, Some(&SECRET)).expect("its tag is right");
    let messages = frame.messages::<T>().inspect_err(assert_printable).unwrap_or_default();
    messages.iter().for_each(assert_survives_encoding);
    messages
}

fn between_nodes(body: &[u8]) {
    let rewrite = |frame| {
        let mut topics = Vec::new();
        let frame = probe::sift(frame, &SECRET, |topic, size| {
            topics.push((topic, size));
            true
        });
        (frame, topics)
    };
    let once = rewrite(tagged(Channel::Peer, body));
    assert_eq!(rewrite(once.0.clone()), once);
}

fn records(bytes: &[u8]) {
    let key = Key::raw("k");
    let Ok((a, b)) = codec::decode::<(Record, Record)>(bytes) else { return };
    for record in [&a, &b] {
        let packed = record.pack(&key);
        assert_eq!(packed.bytes[0], RECORD_VERSION);
        assert_eq!(packed.unpack(&key).as_ref(), Ok(record));
    }
    // Whatever a peer sent, the merge can be stored, and hearing it again changes nothing.
    let mut merged = a;
    merged.merge(b.clone());
    assert_eq!(merged.pack(&key).unpack(&key).as_ref(), Ok(&merged));
    let mut again = merged.clone();
    again.merge(b);
    assert_eq!(again, merged);
}

/// Calls on channel 7, or returns on channel 8, as anyone may send them to a router.
fn calls(channel: u8, body: &[u8]) {
    let frame = [&[frame::WIRE_VERSION, channel, 0], body].concat();
    let Ok(Some(batch)) = Batch::open(&frame, None).inspect_err(assert_printable) else { return };
    for call in batch.calls {
        assert_survives_encoding(&call);
        assert!(!call.unknown().to_string().contains(char::is_control));
    }
    for answer in batch.returns {
        assert_survives_encoding(&answer);
        drop(answer.outcome::<Hello>());
    }
}

fn untagged(bytes: &[u8]) {
    match Frame::open(bytes, Some(&SECRET)) {
        Ok(frame) if !frame.trusted => {
            assert!(matches!(frame.channel, Channel::Request | Channel::Response));
        }
        Ok(frame) => assert_eq!(tagged(frame.channel, &bytes[35..]), bytes),
        Err(error) => assert_printable(&error),
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&kind, body)) = input.split_first() else { return };
    match kind {
        0 => {
            let requests = messages::<Request>(Channel::Request, body);
            requests.iter().filter_map(|r| r.check(false).err()).for_each(|r| assert_printable(&r));
        }
        1 => {
            for response in messages::<Response>(Channel::Response, body) {
                let shown = response.outcome.err().map(|refusal| refusal.to_string());
                assert!(!shown.unwrap_or_default().contains(char::is_control));
            }
        }
        2 => drop(messages::<ToNode>(Channel::ToNode, body)),
        3 => drop(messages::<ToRouter>(Channel::ToRouter, body)),
        4 => between_nodes(body),
        5 => drop(messages::<admin::Request>(Channel::Admin, body)),
        6 => drop(messages::<admin::Response>(Channel::AdminReply, body)),
        7 => records(body),
        9 => calls(7, body),
        10 => calls(8, body),
        _ => untagged(body),
    }
});
