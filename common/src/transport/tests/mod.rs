//! One test for each guard, against a peer that writes ZMTP by hand.

mod callers;
mod dialing;
mod envelopes;

use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use super::bounds::Bounds;
use super::links::Links;
use super::{Endpoint, Event};
use crate::Address;
use crate::machine::Link;

const DEADLINE: Duration = Duration::from_secs(60);
const SHORT: Duration = Duration::from_millis(200);
const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;

/// No time-out ever strikes, so that each test shows the one guard that it sets.
fn lenient() -> Bounds {
    let never = DEADLINE * 10;
    Bounds { handshake: never, stall: never, idle: never, ..Bounds::new(16 << 20) }
}

async fn soon<T>(work: impl Future<Output = T>) -> T {
    timeout(DEADLINE, work).await.expect("it happens within the deadline")
}

async fn until(condition: impl Fn() -> bool) {
    soon(async {
        while !condition() {
            sleep(Duration::from_millis(2)).await;
        }
    })
    .await;
}

async fn bound(bounds: Bounds) -> (Endpoint, Address) {
    let endpoint = Endpoint::bind_within(&"127.0.0.1:0".parse().unwrap(), bounds).await.unwrap();
    let address = endpoint.local_addr().unwrap().into();
    (endpoint, address)
}

async fn echo_server(bounds: Bounds) -> (Address, Arc<Links>) {
    let (mut endpoint, address) = bound(bounds).await;
    let links = endpoint.links.clone();
    tokio::spawn(async move {
        loop {
            let (link, frame) = endpoint.recv().await;
            endpoint.send(link, frame);
        }
    });
    (address, links)
}

/// Sends again if the connection fails, as every real client does.
async fn assert_serves(address: &Address) {
    let mut client = Endpoint::unbound();
    soon(async {
        loop {
            client.send(Link::Outbound(address.clone()), "hello".into());
            if let Event::Frame(_, frame) = client.next_event().await {
                return assert_eq!(frame, "hello");
            }
        }
    })
    .await;
}

fn header(flags: u8, length: u64) -> Vec<u8> {
    [&[flags | LONG][..], &length.to_be_bytes()].concat()
}

fn part(flags: u8, body: &[u8]) -> Vec<u8> {
    [&header(flags, body.len() as u64), body].concat()
}

fn greeting() -> Vec<u8> {
    let mut bytes = b"\xff\0\0\0\0\0\0\0\0\x7f\x03\x01NULL".to_vec();
    bytes.resize(64, 0);
    bytes
}

struct Peer(TcpStream);

impl Peer {
    async fn silent(address: &Address) -> Self {
        Self(TcpStream::connect(address.as_str()).await.unwrap())
    }

    async fn dealer(address: &Address) -> Self {
        Self::silent(address).await.shake_hands("DEALER").await
    }

    /// Every one of them claims the same identity.
    async fn shake_hands(mut self, kind: &str) -> Self {
        let ready = b"\x05READY\x08Identity\0\0\0\x04same\x0bSocket-Type\0\0\0";
        let ready = [ready, &[kind.len() as u8][..], kind.as_bytes()].concat();
        self.write(&[greeting(), part(COMMAND, &ready)].concat()).await;
        soon(self.0.read_exact(&mut [0; 64])).await.unwrap();
        assert_eq!(self.read().await.0, COMMAND);
        self
    }

    /// Being cut off in the middle is no error here.
    async fn write(&mut self, bytes: &[u8]) {
        let _ = soon(self.0.write_all(bytes)).await;
    }

    async fn read(&mut self) -> (u8, Vec<u8>) {
        let flags = soon(self.0.read_u8()).await.unwrap();
        let length = match flags & LONG {
            0 => self.0.read_u8().await.unwrap().into(),
            _ => self.0.read_u64().await.unwrap(),
        };
        let mut body = vec![0; length as usize];
        soon(self.0.read_exact(&mut body)).await.unwrap();
        (flags & !LONG, body)
    }

    async fn assert_echoed(&mut self, body: &[u8]) {
        self.write(&part(0, body)).await;
        assert!(self.read().await == (0, body.to_vec()));
    }

    async fn assert_cut_off(mut self) {
        let _ = soon(tokio::io::copy(&mut self.0, &mut tokio::io::sink())).await;
    }
}
