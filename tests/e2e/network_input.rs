//! Real servers under connections that misbehave, and under far too much load.
#![cfg(target_os = "linux")]

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use cesto_common::frame::{self, Channel, Frame};
use cesto_common::machine::Link;
use cesto_common::remote::within;
use cesto_common::request::{Code, Get, Op, Put, Reply, Request, Response};
use cesto_common::transport::Endpoint;
use cesto_common::{ClusterSecret, Key, limits, server};
use tokio::time::timeout;

use crate::harness::{Cluster, DEADLINE, Plan, SECRET, Server, block_on, eventually};

const MIB: usize = 1 << 20;

fn handshake() -> Vec<u8> {
    let mut bytes = b"\xff\0\0\0\0\0\0\0\0\x7f\x03\x01NULL".to_vec();
    bytes.resize(64, 0);
    bytes.extend(b"\x04\x1c\x05READY\x0bSocket-Type\0\0\0\x06DEALER");
    bytes
}

fn connect(server: &Server) -> TcpStream {
    let stream = TcpStream::connect(&server.address).unwrap();
    stream.set_read_timeout(Some(DEADLINE)).unwrap();
    stream
}

#[track_caller]
fn assert_closed(mut stream: TcpStream) {
    if let Err(error) = stream.read_to_end(&mut Vec::new()) {
        assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
    }
}

#[track_caller]
fn assert_serves(cluster: &Cluster) {
    let (_, context) = cluster.get("sign of life");
    cluster.kv(&["put", "sign of life", "yes", "--context", &context]).ok();
}

#[test]
fn bytes_that_are_no_message_close_their_connection_and_cost_no_memory() {
    let cluster = Cluster::start(1);
    let mut rng = fastrand::Rng::with_seed(1);
    let inputs = [
        [handshake(), vec![2], (1u64 << 50).to_be_bytes().into()].concat(),
        [handshake(), b"\x01\x01x".repeat(MIB)].concat(),
        std::iter::repeat_with(|| rng.u8(..)).take(MIB).collect(),
        b"GET / HTTP/1.1\r\nHost: cesto\r\n\r\n".to_vec(),
    ];
    for server in [&cluster.routers[0], &cluster.nodes[0]] {
        let before = server.memory("VmHWM");
        for input in inputs.iter().cycle().take(100) {
            let mut stream = connect(server);
            let _ = stream.write_all(input);
            assert_closed(stream);
        }
        assert!(server.memory("VmHWM") < before + 4 * MIB);
    }
    assert_serves(&cluster);
}

#[test]
fn a_message_that_announces_more_than_it_has_costs_no_memory() {
    let cluster = Cluster::start(1);
    // One message each, up to a length: of a key; a put's context, value and signature; a
    // delete's context; and the text of a refusal.
    let starts: [&[u8]; 6] = [
        &[1, 0, 0, 1, 1, 0],
        &[1, 0, 0, 1, 1, 0, 0, 1, 0],
        &[1, 0, 0, 1, 1, 0, 0, 1, 0, 0],
        &[1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 1],
        &[1, 0, 0, 1, 1, 0, 0, 2, 0],
        &[1, 1, 0, 1, 1, 1, 0],
    ];
    let last = frame::seal(Channel::Request, None, &[request(1, "k", Op::Get(Get::default()))]);
    for server in [&cluster.routers[0], &cluster.nodes[0]] {
        let before = server.memory("VmHWM");
        block_on(async {
            let mut endpoint = Endpoint::unbound();
            let link = Link::Outbound(server.address.parse().unwrap());
            for start in starts.iter().cycle().take(60) {
                let announced = (60 * MIB as u32).to_le_bytes();
                endpoint.send(link.clone(), [start, &[252][..], &announced].concat().into());
            }
            endpoint.send(link, last.clone());
            let mut answers: Vec<Response> = Vec::new();
            while answers.last().is_none_or(|answer| answer.id != 1) {
                let (_, frame) = timeout(DEADLINE, endpoint.recv()).await.unwrap();
                answers.extend(Frame::open(&frame, None).unwrap().messages::<Response>().unwrap());
            }
            let cut_short = |a: &&Response| format!("{:?}", a.outcome).contains("cut short");
            assert_eq!(answers.iter().filter(cut_short).count(), 50);
        });
        assert!(server.memory("VmHWM") < before + 16 * MIB);
    }
}

#[test]
fn a_thousand_silent_connections_time_out_while_others_are_served() {
    server::raise_descriptor_limit();
    let cluster = Cluster::start(1);
    let mut silent: Vec<_> = (0..1000).map(|_| connect(&cluster.routers[0])).collect();
    silent.iter_mut().step_by(2).for_each(|stream| stream.write_all(&[0xff]).unwrap());
    assert_serves(&cluster);
    silent.into_iter().for_each(assert_closed);
}

/// The most descriptors that `server` is seen to hold while `work` runs.
fn peak_descriptors(server: &Server, work: impl FnOnce() + Send) -> usize {
    std::thread::scope(|scope| {
        let (working, mut peak) = (scope.spawn(work), 0);
        while !working.is_finished() {
            peak = peak.max(server.descriptors());
        }
        peak
    })
}

#[test]
fn with_256_descriptors_idle_connections_leave_enough_for_the_store_and_the_cluster() {
    server::raise_descriptor_limit();
    let node_flags = &["--metrics=127.0.0.1:0"];
    let mut cluster = Cluster::with(Plan { nodes: 2, node_flags, ..Plan::default() });
    let node = &mut cluster.nodes[0];
    node.cmd = node.cmd.clone().descriptors(256);
    node.restart();
    let metrics = node.line_with("metrics at").split('/').nth(2).unwrap().to_owned();
    cluster.settle(2);
    let node = &cluster.nodes[0];
    let peak = peak_descriptors(node, || {
        let mut idle = Vec::new();
        for round in 0..3 {
            idle.extend((0..40).map(|_| TcpStream::connect(&metrics).unwrap()));
            for _ in 0..200 {
                // One byte begins a handshake, which is when a connection holds the most.
                let mut stream = connect(node);
                let _ = stream.write_all(&[0xff]);
                idle.push(stream);
            }
            cluster.kv(&["put", &round.to_string(), "v", "-w", "2", "--node", &node.address]).ok();
        }
    });
    assert!(peak <= 256 - 64, "{peak} descriptors leave the store less than its quarter");
}

#[test]
fn the_waiting_reads_of_a_connection_are_limited_whatever_their_envelopes() {
    let cluster = Cluster::start(1);
    let get = |get| Request { id: 1, key: Key::List([1; 32]), op: Op::Get(get) };
    let Request { key, op, .. } = get(Get::default());
    let Ok(Reply::Found(found)) = block_on(cluster.remote().call(key, op, within(DEADLINE))) else {
        panic!("the key cannot be read");
    };
    let wait = get(Get { r: None, seen: Some(found.digest), wait_ms: limits::WAIT_MS });
    let wait = frame::seal(Channel::Request, None, &[wait]);
    let envelope = |number: u16| [[1, 2], number.to_be_bytes()].concat();
    let mut stream = connect(&cluster.routers[0]);
    stream.write_all(&handshake()).unwrap();
    for number in 1..=257 {
        let message = [&envelope(number)[..], &[0, wait.len() as u8], &wait].concat();
        stream.write_all(&message).unwrap();
    }
    let mut read = |count| {
        let mut bytes = vec![0; count];
        stream.read_exact(&mut bytes).unwrap();
        bytes
    };
    let _greeting = read(64);
    let ready = read(2)[1];
    read(ready.into());
    assert_eq!(read(4), envelope(257));
    let length = read(2)[1];
    let first: Vec<Response> = Frame::open(&read(length.into()), None).unwrap().messages().unwrap();
    assert_eq!(first[0].outcome.clone().unwrap_err().code, Code::Busy);
}

/// `.ci/run` sets `CONNECTIONS` to 100,000.
#[test]
fn memory_and_descriptors_level_off_over_many_connections() {
    let count = std::env::var("CONNECTIONS").map_or(2000, |text| text.parse().unwrap());
    let cluster = Cluster::start(1);
    let router = &cluster.routers[0];
    let request = frame::seal(Channel::Request, None, &[request(1, "", Op::Addresses)]);
    let visit = [&handshake()[..], &[0, request.len() as u8], &request].concat();
    let visit = |_| {
        let mut stream = connect(router);
        stream.write_all(&visit).unwrap();
        // The greeting, the READY command and the start of the response.
        stream.read_exact(&mut [0; 64 + 30 + 2]).unwrap();
        // A reset, so that this machine does not run out of ports.
        rustix::net::sockopt::set_socket_linger(&stream, Some(Duration::ZERO)).unwrap();
    };
    (0..500).for_each(visit);
    let (memory, descriptors) = (router.memory("VmRSS"), router.descriptors());
    (0..count).for_each(visit);
    eventually("the descriptors are closed", || router.descriptors() <= descriptors);
    let grown = router.memory("VmRSS").saturating_sub(memory);
    assert!(grown < 2 * MIB, "{grown} bytes more after {count} connections");
}

fn request(id: u64, key: &str, op: Op) -> Request {
    Request { id, key: Key::raw(key), op }
}

/// Sends all of `requests` at once, and gives the refusal of each, if any.
fn flood(router: &Server, requests: &[Request]) -> Vec<Option<Code>> {
    let secret = ClusterSecret::new(SECRET).unwrap();
    block_on(async {
        let mut endpoint = Endpoint::unbound();
        for frame in frame::seal_all(Channel::Request, Some(&secret), requests) {
            endpoint.send(Link::Outbound(router.address.parse().unwrap()), frame);
        }
        let mut codes = Vec::new();
        while codes.len() < requests.len() {
            let Ok((_, frame)) = timeout(DEADLINE, endpoint.recv()).await else {
                panic!("only {} of {} requests were answered", codes.len(), requests.len());
            };
            let responses: Vec<Response> = Frame::open(&frame, None).unwrap().messages().unwrap();
            codes.extend(responses.into_iter().map(|r| r.outcome.err().map(|e| e.code)));
        }
        codes
    })
}

#[track_caller]
fn assert_survives(cluster: &Cluster, requests: &[Request], memory: usize) {
    let codes = flood(&cluster.routers[0], requests);
    let count = |code| codes.iter().filter(|&&c| c == code).count();
    let (busy, late) = (count(Some(Code::Busy)), count(Some(Code::Unavailable)));
    let peaks: Vec<_> =
        cluster.nodes.iter().chain(&cluster.routers).map(|s| s.memory("VmHWM") / MIB).collect();
    eprintln!("{} served, {busy} busy, {late} unavailable; peaks in MiB: {peaks:?}", count(None));
    assert!(busy > 0 && count(None) + busy + late == requests.len());
    assert!(peaks.iter().all(|peak| peak * MIB < memory));
    eventually("it serves again", || cluster.kv(&["put", "after", "v"]).status == Some(0));
}

#[test]
fn ten_times_too_many_writes_get_busy_in_bounded_memory() {
    let put = Put { value: vec![7; 1024].into(), ..Put::default() };
    let put = |id: u64| request(id, &id.to_string(), Op::Put(put.clone()));
    assert_survives(&Cluster::start(3), &(1..=20_480).map(put).collect::<Vec<_>>(), 128 * MIB);
}

#[test]
fn small_requests_for_a_large_value_get_busy_in_bounded_memory() {
    let cluster = Cluster::start(3);
    let put = cluster.cmd(&["kv", "put", "large", "-", "--server", &cluster.server()]);
    put.input(vec![7; MIB]).run().ok();
    let get = |id| request(id, "large", Op::Get(Get::default()));
    assert_survives(&cluster, &(1..=2000).map(get).collect::<Vec<_>>(), 256 * MIB);
}
