//! Loopback ports that stay ours while their server is down, whatever runs in parallel.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::ops::Range;

use tokio::net::TcpSocket;

/// Below those that `cesto up` picks for nodes, and those that the system hands out.
const PORTS: Range<u16> = 10_000..20_000;

/// A free TCP port. Until a server takes it, connections to it are refused.
pub struct Port {
    /// `127.0.0.1:PORT`.
    pub address: String,
    /// Its number.
    pub number: u16,
    /// The UDP port of the same number is the lock, between threads and processes alike.
    _lock: UdpSocket,
}

impl Port {
    /// Reserves one.
    pub fn reserve() -> Self {
        let claim = |number| {
            let address = SocketAddr::from((Ipv4Addr::LOCALHOST, number));
            let lock = UdpSocket::bind(address).ok()?;
            // Never listened on, so that a copy in a child that is being forked blocks nobody.
            let trial = TcpSocket::new_v4().ok()?;
            trial.set_reuseaddr(true).and_then(|()| trial.bind(address)).ok()?;
            Some(Self { address: address.to_string(), number, _lock: lock })
        };
        (0..1000).find_map(|_| claim(fastrand::u16(PORTS))).expect("a free port")
    }
}
