//! One connection: its handshake, and then its gate.

use std::io;
use std::pin::pin;

use tokio::net::TcpStream;
use tokio::time::{Instant, timeout};
use zeromq::{DealerSocket, RouterSocket};

use super::gate;
use super::handshake::shake;
use super::links::{ConnectionGuard, Queue};
use super::reader::Reader;
use crate::limits;
use crate::machine::Link;

/// How a connection ended.
pub(super) struct Ended {
    /// False if nothing listens at the address, or what does is no working server.
    pub is_reachable: bool,
    pub cause: io::Error,
}

/// Carries frames both ways until the connection ends, or `lost` does.
pub(super) async fn run(
    mut peer: TcpStream,
    guard: &ConnectionGuard,
    queue: &mut Queue,
    lost: impl Future<Output = ()>,
) -> Ended {
    guard.record(|usage| usage.last_byte = Some(Instant::now()));
    let bounds = guard.links.bounds;
    let inbound = matches!(guard.link, Link::Inbound(_));
    // The side that dials hangs up first, so that no request meets a connection as it closes.
    let (frame_bytes, idle) = match inbound {
        true => (bounds.frame_bytes, bounds.idle),
        false => (limits::FRAME_BYTES, bounds.idle / 4 * 3),
    };
    #[cfg(target_os = "linux")]
    super::loss::resend_steadily(&peer);
    let (from_peer, mut to_peer) = peer.split();
    let mut from_peer = Reader::new(from_peer, frame_bytes);
    let handshake = Box::pin(async {
        to_peer.as_ref().set_nodelay(true)?;
        match inbound {
            true => shake::<RouterSocket>(&mut from_peer, &mut to_peer).await,
            false => shake::<DealerSocket>(&mut from_peer, &mut to_peer).await,
        }
    });
    let mute =
        |_| io::Error::new(io::ErrorKind::TimedOut, "it took the connection and said nothing");
    let mut lost = pin!(async {
        lost.await;
        io::Error::new(io::ErrorKind::TimedOut, "the network loses its packets")
    });
    let shaken = tokio::select! {
        shaken = timeout(bounds.handshake, handshake) => shaken.map_err(mute).flatten(),
        cause = &mut lost => return Ended { is_reachable: true, cause },
    };
    if let Err(cause) = shaken {
        return Ended { is_reachable: false, cause };
    }
    let cause = tokio::select! {
        biased;
        cause = gate::run(from_peer, to_peer, guard, queue, idle) => cause,
        cause = lost => cause,
    };
    Ended { is_reachable: true, cause }
}
