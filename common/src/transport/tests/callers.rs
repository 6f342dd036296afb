//! What a caller can and cannot do to a listening endpoint.

use std::net::Ipv4Addr;

use bytes::Bytes;

use super::*;
use crate::ClusterSecret;
use crate::frame::{self, Channel};

#[tokio::test]
async fn a_frame_past_the_limit_closes_its_connection_alone() {
    let (address, _) = echo_server(Bounds { frame_bytes: 1000, ..lenient() }).await;
    let mut bystander = Peer::dealer(&address).await;
    for (flags, length) in [(0, 1001), (0, 1 << 50), (0, u64::MAX), (MORE, 256), (COMMAND, 1 << 50)]
    {
        let mut peer = Peer::dealer(&address).await;
        peer.write(&header(flags, length)).await;
        peer.assert_cut_off().await;
    }
    bystander.assert_echoed(&[7; 1000]).await;
}

#[tokio::test]
async fn a_message_of_endless_parts_is_cut_off() {
    let (address, _) = echo_server(lenient()).await;
    let mut peer = Peer::dealer(&address).await;
    peer.write(&part(MORE, b"").repeat(1000)).await;
    peer.assert_cut_off().await;
    assert_serves(&address).await;
}

#[tokio::test]
async fn what_is_no_handshake_is_cut_off() {
    let (address, links) = echo_server(lenient()).await;
    let mut rng = fastrand::Rng::with_seed(1);
    let noise: Vec<u8> = std::iter::repeat_with(|| rng.u8(..)).take(4096).collect();
    for opening in [
        b"GET / HTTP/1.1\r\n\r\n".to_vec(),
        [&[0xff], &noise[..]].concat(),
        [greeting(), noise].concat(),
        [greeting(), header(COMMAND, 1 << 50)].concat(),
        [greeting(), header(0, 1000)].concat(),
        [greeting(), part(COMMAND, b"\x05READY\x0bSocket-Type\0\0\0\x03PUB")].concat(),
    ] {
        let mut peer = Peer::silent(&address).await;
        peer.write(&opening).await;
        peer.assert_cut_off().await;
    }
    until(|| links.len() == 0).await;
    assert_serves(&address).await;
}

#[tokio::test]
async fn a_handshake_that_never_starts_or_never_ends_times_out() {
    let (address, _) = echo_server(Bounds { handshake: SHORT, ..lenient() }).await;
    let (mute, mut hesitant) = (Peer::silent(&address).await, Peer::silent(&address).await);
    hesitant.write(&greeting()).await;
    tokio::join!(mute.assert_cut_off(), hesitant.assert_cut_off());
    assert_serves(&address).await;
}

#[tokio::test]
async fn a_caller_that_falls_silent_in_mid_message_times_out() {
    let (address, _) = echo_server(Bounds { idle: SHORT, ..lenient() }).await;
    let mut peer = Peer::silent(&address).await;
    let ready = part(COMMAND, b"\x05READY\x0bSocket-Type\0\0\0\x06DEALER");
    peer.write(&[greeting(), ready, header(0, 1000)].concat()).await;
    peer.assert_cut_off().await;
}

#[tokio::test]
async fn a_caller_that_stops_reading_costs_a_bounded_backlog_and_delays_nobody() {
    let (mut server, address) = bound(Bounds { backlog_bytes: 1 << 20, ..lenient() }).await;
    let (mut deaf, mut other) = (Peer::dealer(&address).await, Peer::dealer(&address).await);
    deaf.write(&part(0, b"deaf")).await;
    let (to_deaf, _) = soon(server.recv()).await;
    for _ in 0..200 {
        server.send(to_deaf.clone(), vec![0; 100_000].into());
    }
    other.write(&part(0, b"other")).await;
    let (to_other, _) = soon(server.recv()).await;
    server.send(to_other, "served".into());
    assert_eq!(other.read().await.1, b"served");

    let mut delivered = 0;
    while deaf.read().await.1 != b"end" {
        delivered += 1;
        server.send(to_deaf.clone(), "end".into());
    }
    assert_eq!(delivered, 11);
}

#[tokio::test]
async fn a_caller_that_stops_reading_times_out() {
    let (mut server, address) = bound(Bounds { stall: SHORT, ..lenient() }).await;
    let mut deaf = Peer::dealer(&address).await;
    deaf.write(&part(0, b"deaf")).await;
    let (link, _) = soon(server.recv()).await;
    let large = Bytes::from(vec![0; 1 << 20]);
    until(|| {
        server.send(link.clone(), large.clone());
        server.connections() == 0
    })
    .await;
}

#[tokio::test]
async fn a_ping_is_answered_but_never_inside_a_message() {
    let (address, _) = echo_server(lenient()).await;
    let mut peer = Peer::dealer(&address).await;
    let large = vec![7; 12 << 20];
    peer.write(&part(0, &large)).await;
    soon(peer.0.peek(&mut [0])).await.unwrap();
    peer.write(&part(COMMAND, b"\x04PING\0\0context")).await;
    assert!(peer.read().await == (0, large));
    assert_eq!(peer.read().await, (COMMAND, b"\x04PONGcontext".to_vec()));
    peer.write(&part(COMMAND, b"\x07UNKNOWN")).await;
    peer.assert_echoed(b"still here").await;
}

#[tokio::test]
async fn at_the_connection_limit_the_quietest_caller_makes_room() {
    let (address, links) = echo_server(Bounds { connections: 2, ..lenient() }).await;
    let (mut active, quiet) = (Peer::dealer(&address).await, Peer::dealer(&address).await);
    active.assert_echoed(b"one").await;
    let mut newcomer = Peer::dealer(&address).await;
    quiet.assert_cut_off().await;
    active.assert_echoed(b"two").await;
    newcomer.assert_echoed(b"three").await;
    assert_eq!(links.len(), 2);
}

#[tokio::test]
async fn a_caller_that_knows_the_secret_keeps_its_place_however_quiet() {
    let (address, _) = echo_server(Bounds { connections: 3, ..lenient() }).await;
    let secret = ClusterSecret::new(&"s".repeat(16)).unwrap();
    let tagged = frame::seal(Channel::Peer, Some(&secret), &["heartbeat"]);
    let mut node = Peer::dealer(&address).await;
    node.assert_echoed(&tagged).await;
    let mut clients = Vec::new();
    for _ in 0..10 {
        clients.push(Peer::dealer(&address).await);
    }
    node.assert_echoed(&tagged).await;
}

#[tokio::test]
async fn unfinished_messages_share_one_memory_limit() {
    let (address, links) = echo_server(Bounds { memory_bytes: 1 << 20, ..lenient() }).await;
    let mut small = Peer::dealer(&address).await;
    let mut hoarders = Vec::new();
    for _ in 0..10 {
        let mut peer = Peer::dealer(&address).await;
        peer.write(&part(0, &[0; 400_000])[..400_000]).await;
        hoarders.push(peer);
    }
    until(|| links.len() <= 3).await;
    small.assert_echoed(b"spared").await;
    Peer::dealer(&address).await.assert_echoed(&[1; 400_000]).await;
}

#[tokio::test]
async fn the_buffers_of_callers_that_were_busy_share_that_limit_too() {
    let (address, links) = echo_server(Bounds { memory_bytes: 1 << 20, ..lenient() }).await;
    let mut resting = Vec::new();
    for _ in 0..40 {
        let mut peer = Peer::dealer(&address).await;
        peer.assert_echoed(&[7; 200_000]).await;
        resting.push(peer);
    }
    until(|| links.len() <= 32).await;
}

#[tokio::test]
async fn a_full_inbox_holds_the_sender_back_and_loses_nothing() {
    let (mut server, address) = bound(lenient()).await;
    let mut peer = Peer::dealer(&address).await;
    let frame = part(0, &[0; 1 << 20]);
    let mut sent = 0;
    while timeout(SHORT, peer.0.write_all(&frame)).await.is_ok() {
        sent += 1;
        assert!(sent < 100, "nothing holds it back");
    }
    for _ in 0..sent {
        assert_eq!(soon(server.recv()).await.1.len(), 1 << 20);
    }
}

#[tokio::test]
async fn callers_with_one_identity_are_told_apart() {
    let (mut server, address) = bound(lenient()).await;
    let (mut old, mut new) = (Peer::dealer(&address).await, Peer::dealer(&address).await);
    old.write(&part(0, b"last words")).await;
    drop(old);
    let (from_old, words) = soon(server.recv()).await;
    assert_eq!(words, "last words");
    until(|| server.connections() == 1).await;
    new.write(&part(0, b"hello")).await;
    let (from_new, _) = soon(server.recv()).await;
    assert!(matches!(from_new, Link::Inbound(caller) if caller.ip == Ipv4Addr::LOCALHOST));
    server.send(from_old, "for the old".into());
    server.send(from_new, "for the new".into());
    assert_eq!(new.read().await.1, b"for the new");
}

#[tokio::test]
async fn a_req_socket_gets_its_envelope_back() {
    let (address, _) = echo_server(lenient()).await;
    let mut peer = Peer::silent(&address).await.shake_hands("REQ").await;
    for id in [b"0001", b"0002"] {
        peer.write(&[part(MORE, id), part(MORE, b""), part(0, b"hello")].concat()).await;
        let reply = [peer.read().await, peer.read().await, peer.read().await];
        assert_eq!(reply, [(MORE, id.to_vec()), (MORE, vec![]), (0, b"hello".to_vec())]);
    }
}

#[tokio::test]
async fn a_port_in_use_is_refused_with_the_cure() {
    let (_first, address) = bound(lenient()).await;
    let error = Endpoint::bind(&address, 1).await.err().unwrap().to_string();
    assert!(error.contains("in use") && error.contains("--listen"), "{error}");
}
