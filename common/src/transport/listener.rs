//! Takes callers' connections.

use std::future::pending;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream, lookup_host};
use tokio::time::{sleep, timeout};

use super::connection;
use super::links::{ConnectionGuard, Links, Queue};
use crate::Address;
use crate::machine::{Caller, Link};

const BACKLOG: u32 = 4096;

/// An address that cannot be listened on.
#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address}: {}", advice(.cause))]
pub struct BindError {
    address: Address,
    cause: io::Error,
}

impl BindError {
    /// Says why `address` could not be bound.
    pub fn new(address: &Address, cause: io::Error) -> Self {
        Self { address: address.clone(), cause }
    }
}

fn advice(cause: &io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::AddrInUse => {
            "the port is in use; stop what has it, or choose another with --listen".into()
        }
        io::ErrorKind::AddrNotAvailable => {
            "it is not an address of this machine; give one that is, or 0.0.0.0 for all".into()
        }
        io::ErrorKind::PermissionDenied => "permission denied; choose a port above 1023".into(),
        _ => format!("{cause}; check the address"),
    }
}

pub(super) async fn bind(address: &Address) -> Result<(TcpListener, SocketAddr), BindError> {
    let bound = async {
        let mut last = Err(io::Error::new(io::ErrorKind::NotFound, "its name has no address"));
        for local in lookup_host(address.as_str()).await? {
            last = listen(local);
            // Any other failure would split one name between two servers.
            if !last.as_ref().is_err_and(|error| error.kind() != io::ErrorKind::AddrInUse) {
                break;
            }
        }
        last
    };
    bound.await.map_err(|cause| BindError::new(address, cause))
}

fn listen(local: SocketAddr) -> io::Result<(TcpListener, SocketAddr)> {
    let socket = if local.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(local)?;
    let local = socket.local_addr()?;
    Ok((socket.listen(BACKLOG)?, local))
}

pub(super) async fn accept(listener: TcpListener, links: Arc<Links>) {
    for connection in (0..Caller::CONNECTIONS).cycle() {
        match listener.accept().await {
            Ok((peer, from)) => {
                let link = Link::Inbound(Caller { connection, ip: from.ip().to_canonical() });
                // The numbers come round after years of the heaviest load.
                if !links.has(&link) {
                    links.make_room().await;
                    links.open(link, |guard, queue| serve(peer, guard, queue));
                }
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                tracing::debug!(%error, "cannot take a connection; closing the quietest");
                links.close_caller();
                sleep(Duration::from_millis(10)).await;
            }
        }
    }
}

async fn serve(peer: TcpStream, guard: ConnectionGuard, mut queue: Queue) {
    // A caller gets a socket, and the memory for one, only once it has said something.
    if let Ok(Ok(1)) = timeout(guard.links.bounds.handshake, peer.peek(&mut [0])).await {
        // Only the side that dials can make a new connection, so only that side looks for loss.
        let ended = Box::pin(connection::run(peer, &guard, &mut queue, pending())).await;
        tracing::debug!(caller = ?guard.link, cause = %ended.cause, "connection ended");
    }
}
