//! The client's messages as the first release wrote them. Every later release must read them.
#![allow(clippy::unwrap_used)]

use std::fmt::Debug;

use cesto_common::call::{Abilities, Batch, Call, Hello, Return, call_frames, return_frames};
use cesto_common::frame::{self, Channel, Frame};
use cesto_common::request::{
    Code, Delete, Found, Get, Op, Put, Refusal, Reply, Request, Response, permit,
};
use cesto_common::{ClusterSecret, Digest, Key};
use data_encoding::HEXLOWER;
use ed25519_dalek::SigningKey;
use serde::Serialize;
use serde::de::DeserializeOwned;

const GOLDEN: &str = include_str!("golden/wire-v1.txt");

#[track_caller]
fn assert_golden<T>(name: &str, channel: Channel, secret: Option<&ClusterSecret>, messages: &[T])
where
    T: Serialize + DeserializeOwned + PartialEq + Debug,
{
    let line = GOLDEN.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
    let golden = HEXLOWER.decode(line.unwrap().replace(' ', "").as_bytes()).unwrap();
    assert_eq!(Frame::open(&golden, secret).unwrap().messages::<T>().unwrap(), messages);
    assert_eq!(frame::seal(channel, secret, messages), golden);
}

#[test]
fn requests_on_raw_keys_keep_their_bytes() {
    let secret = ClusterSecret::new("correct horse battery staple").unwrap();
    let check = |name, id, op| {
        let request = Request { id, key: Key::raw("k"), op };
        assert_golden(name, Channel::Request, Some(&secret), &[request]);
    };
    check("get", 1, Op::Get(Get::default()));
    let put = Put { w: Some(3), value: "milk".into(), nonce: 300, retry: true, ..Put::default() };
    check("put", 2, Op::Put(put));
    check("delete", 1 << 32, Op::Delete(Delete { w: None, context: "ctx".into() }));
}

#[test]
fn requests_on_lists_keep_their_bytes_signature_and_permit() {
    let signer = SigningKey::from_bytes(&[1; 32]);
    let list = signer.verifying_key().to_bytes();
    let check = |name, id, key, op| {
        assert_golden(name, Channel::Request, None, &[Request { id, key, op }]);
    };
    let wait = Get { r: Some(1), seen: Some(Digest([0xdd; 16])), wait_ms: 30_000 };
    check("wait", 4, Key::List(list), Op::Get(wait));
    let put = Put::signed(&signer, "ctx".into(), "sealed".into());
    let put = Put { permit: Some(permit("welcome", &list)), ..put };
    check("signed-put", 5, Key::List(list), Op::Put(put));
    check("addresses", 6, Key::raw(""), Op::Addresses);
}

#[test]
fn responses_keep_their_bytes() {
    let values = vec!["milk".into(), "eggs".into()];
    let found = Found { values, context: "ctx".into(), digest: Digest([0xdd; 16]) };
    let addresses = Reply::Addresses(vec!["shop.example:80".parse().unwrap()]);
    let reply = |(id, reply)| Response { id, outcome: Ok(reply) };
    assert_golden("found", Channel::Response, None, &[reply((1, Reply::Found(found)))]);
    let others = [(4, Reply::Unchanged), (2, Reply::Done), (6, addresses)].map(reply);
    assert_golden("replies", Channel::Response, None, &others);

    use Code::*;
    let codes = [Busy, Unavailable, MergeFirst, TooLarge, Denied, NotInvited, Invalid, Upgrade];
    let refusals = codes.map(|code| Response { id: 7, outcome: Err(Refusal::new(code, "no")) });
    assert_golden("refusals", Channel::Response, None, &refusals);
}

#[test]
fn calls_and_returns_keep_their_bytes() {
    let golden = |name: &str| {
        let mut lines = include_str!("golden/calls-v1.txt").lines();
        let line = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')).unwrap();
        HEXLOWER.decode(line.replace(' ', "").as_bytes()).unwrap()
    };
    let calls = [Call::new(1, &Hello::default())];
    assert_eq!(Batch::open(&golden("hello"), None).unwrap().unwrap().calls, calls);
    assert_eq!(call_frames(None, &calls), [golden("hello")]);

    let mut abilities = Abilities::new(&["hello"]);
    abilities.version = "1.2".into();
    let refusal = Refusal::new(Code::Upgrade, "no");
    let returns = [Return::new::<Hello>(1, Ok(abilities)), calls[0].refuse(refusal)];
    assert_eq!(Batch::open(&golden("returns"), None).unwrap().unwrap().returns, returns);
    assert_eq!(return_frames(None, &returns), [golden("returns")]);
}
