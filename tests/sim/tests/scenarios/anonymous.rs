//! A client with no secret cannot crowd others out of a router.

use std::net::Ipv4Addr;

use cesto_common::frame::{self, Channel, Frame};
use cesto_common::machine::{Caller, Link, Machine, Time};
use cesto_common::request::{Get, Op, Request, Response};
use cesto_common::{ClusterSecret, Key};
use cesto_router::{Config, Router};

/// Sends 100 waiting reads on a new connection, and counts those that are not turned away.
fn waiting(router: &mut Router, second: u64, ip: Ipv4Addr) -> usize {
    let (now, caller) = (Time::from_secs(second), Caller { connection: second, ip: ip.into() });
    let op = Op::Get(Get { wait_ms: 30_000, ..Get::default() });
    let request = |id| Request { id, key: Key::List([7; 32]), op: op.clone() };
    let requests: Vec<_> = (1..=100).map(request).collect();
    router.receive(now, Link::Inbound(caller), &frame::seal(Channel::Request, None, &requests));
    let answers = router.flush(now).into_iter().filter(|(link, _)| *link == Link::Inbound(caller));
    let count = |bytes: &[u8]| Frame::open(bytes, None).unwrap().messages::<Response>().unwrap();
    100 - answers.map(|(_, bytes)| count(&bytes).len()).sum::<usize>()
}

#[test]
fn one_address_cannot_take_every_waiting_place_however_many_connections_it_makes() {
    let mut config = Config::new(Vec::new(), ClusterSecret::new(&"s".repeat(16)).unwrap());
    config.rate_limit = Some(250);
    let mut router = Router::new(config, 1);
    let (greedy, other) = (Ipv4Addr::new(127, 0, 0, 2), Ipv4Addr::new(127, 0, 0, 3));
    assert_eq!([0, 1, 2, 3].map(|second| waiting(&mut router, second, greedy)), [100, 100, 50, 0]);
    assert_eq!(waiting(&mut router, 4, other), 100);

    router.tick(Time::from_secs(60));
    assert_eq!(waiting(&mut router, 61, greedy), 100);
}
