//! Which node a router sends each request to.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use cesto_common::frame::{Channel, Frame, seal};
use cesto_common::machine::{Caller, Link, Machine, Time};
use cesto_common::members::{ClusterId, DiskId, Health, Member, Members, Phase, Tenure};
use cesto_common::request::{Get, Op, Put, Request};
use cesto_common::routing::{ToNode, ToRouter};
use cesto_common::view::View;
use cesto_common::{Address, ClusterSecret, Key};
use cesto_router::{Config, Router};

/// Where a new router of `size` nodes sends one burst: each frame's node and keys.
fn route(size: u64, burst: impl Iterator<Item = (Key, Op)>) -> (View, Vec<(Address, Vec<Key>)>) {
    let mut table = Members::new(ClusterId(1), 3);
    for number in 0..size {
        let (name, address) = (format!("n{number}"), format!("n{number}:1").parse().unwrap());
        let tenure = Tenure { version: 0, disk: DiskId(number), address, health: Health::Whole };
        table.update(Member { name: name.parse().unwrap(), life: 0, phase: Phase::Active, tenure });
    }
    let secret = ClusterSecret::new("sixteen characters").unwrap();
    let nodes: Vec<Address> = table.iter().map(|member| member.address().clone()).collect();
    let mut router = Router::new(Config::new(nodes.clone(), secret.clone()), 0);
    let pong = [ToRouter::Pong { boot: 1, serving: true, table: Some(table.clone()) }];
    let pong = seal(Channel::ToRouter, Some(&secret), &pong);
    nodes.into_iter().for_each(|node| router.receive(Time::ZERO, Link::Outbound(node), &pong));

    let requests: Vec<_> = burst.zip(1..).map(|((key, op), id)| Request { id, key, op }).collect();
    let client = Link::Inbound(Caller { connection: 0, ip: [127, 0, 0, 1].into() });
    router.receive(Time::ZERO, client, &seal(Channel::Request, Some(&secret), &requests));
    let frames = router.flush(Time::ZERO).into_iter().map(|(link, frame)| {
        let Link::Outbound(node) = link else { panic!("a request was refused") };
        let messages = Frame::open(&frame, Some(&secret)).unwrap().messages().unwrap();
        let keys = messages.into_iter().filter_map(|message| match message {
            ToNode::Request(_, request) => Some(request.key),
            ToNode::Ping(_) => None,
        });
        (node, keys.collect())
    });
    (View::new(table), frames.collect())
}

/// For each request, the place of its node in its key's preference list.
fn places(size: u64, burst: impl Iterator<Item = (Key, Op)>) -> Vec<usize> {
    let (view, frames) = route(size, burst);
    let place = |node: &Address, key: &Key| {
        view.preference_list(key.partition()).position(|member| member.address() == node).unwrap()
    };
    frames.iter().flat_map(|(node, keys)| keys.iter().map(|key| place(node, key))).collect()
}

fn raw_put(number: u8) -> (Key, Op) {
    (Key::raw([number]), Op::Put(Put::default()))
}

#[test]
fn a_lone_request_goes_to_its_first_primary() {
    for number in 0..10 {
        assert_eq!(places(3, [raw_put(number)].into_iter()), [0]);
    }
}

#[test]
fn a_burst_fills_one_frame_before_it_begins_another() {
    let (_, frames) = route(3, (0..40).map(raw_put));
    let mut sizes: Vec<_> = frames.iter().map(|(_, keys)| keys.len()).collect();
    sizes.sort_unstable();
    assert_eq!(sizes, [8, 32]);
}

#[test]
fn a_request_shares_no_frame_but_a_primarys() {
    let places = places(10, (0..100).map(raw_put));
    assert_eq!((places.len(), places.iter().max()), (100, Some(&2)));
}

#[test]
fn signed_puts_and_waiting_reads_stay_with_their_first_primary() {
    for op in [Op::Put(Put::default()), Op::Get(Get { wait_ms: 1000, ..Get::default() })] {
        assert_eq!(places(3, (0..40).map(|number| (Key::List([number; 32]), op.clone()))), [0; 40]);
    }
}
