//! Supervises the DEALER to one address: made when there is a frame to send, remade on failure.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::net::{TcpStream, lookup_host};
use tokio::time::{Instant, interval, sleep, timeout};

use super::connection::{self, Ended};
use super::inbox::Event;
use super::links::{ConnectionGuard, Links, Queue};
use crate::Address;
use crate::machine::Link;

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(160);
/// For a connection to be made.
const PATIENCE: Duration = Duration::from_secs(3);
/// Between attempts that overlap. TCP itself would try again only after a second.
const STAGGER: Duration = Duration::from_millis(200);

/// Starts the task that connects to `address`, unless there is one.
pub(super) fn start_if_needed(links: &Arc<Links>, address: &Address) {
    let link = Link::Outbound(address.clone());
    if !links.has(&link) {
        if links.is_full() {
            links.close_caller();
        }
        links.open(link, |guard, queue| run(address.clone(), guard, queue));
    }
}

async fn run(address: Address, guard: ConnectionGuard, mut queue: Queue) {
    let mut pause = FIRST_PAUSE;
    while timeout(guard.links.bounds.idle, queue.wait()).await == Ok(true) {
        let started = Instant::now();
        guard.record(|usage| usage.heard = started);
        let ended = dial(&address, &guard, &mut queue).await;
        let ended = ended.unwrap_or_else(|cause| Ended { is_reachable: false, cause });
        tracing::debug!(%address, cause = %ended.cause, "no connection");
        queue.clear();
        if started.elapsed() > LONGEST_PAUSE {
            pause = FIRST_PAUSE;
        }
        let event = match ended.is_reachable {
            true => Event::Disconnected(address.clone()),
            false => Event::Unreachable(address.clone(), ended.cause),
        };
        guard.links.inbox.put(event).await;
        sleep(pause).await;
        pause = (pause * 2).min(LONGEST_PAUSE);
    }
}

async fn dial(address: &Address, guard: &ConnectionGuard, queue: &mut Queue) -> io::Result<Ended> {
    let peer = connect(address).await?;
    #[cfg(target_os = "linux")]
    let lost = super::loss::watch(&peer, guard)?;
    #[cfg(not(target_os = "linux"))]
    let lost = std::future::pending();
    Ok(connection::run(peer, guard, queue, lost).await)
}

async fn connect(address: &Address) -> io::Result<TcpStream> {
    let unanswered = |_| io::Error::new(io::ErrorKind::TimedOut, "it does not answer");
    let resolved: Vec<_> = lookup_host(address.as_str()).await?.take(8).collect();
    let peer = timeout(PATIENCE, first_to_answer(&resolved)).await.map_err(unanswered)??;
    // A free local port in the ephemeral range can be connected to itself, and is then taken.
    if peer.local_addr()? == peer.peer_addr()? {
        peer.set_zero_linger()?;
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    Ok(peer)
}

/// Tries the host's addresses in turn, without waiting for those that say nothing.
///
/// The first attempt at each address runs to its end, for a slow network. A further one lasts only
/// until the next, so that a peer that is cut off holds few descriptors.
async fn first_to_answer(resolved: &[SocketAddr]) -> io::Result<TcpStream> {
    let attempt = |address| async move { (address, TcpStream::connect(address).await) };
    let mut turns = resolved.iter().cycle().enumerate();
    let (mut firsts, mut further) = (FuturesUnordered::new(), FuturesUnordered::new());
    let mut failed = Vec::new();
    let mut stagger = interval(STAGGER);
    stagger.reset();
    loop {
        let Some((turn, &next)) = turns.find(|(_, address)| !failed.contains(*address)) else {
            return Err(io::Error::new(io::ErrorKind::NotFound, "its name has no address"));
        };
        further.clear();
        if turn < resolved.len() { &firsts } else { &further }.push(attempt(next));
        let (address, connected) = tokio::select! {
            biased;
            Some(ended) = firsts.next() => ended,
            Some(ended) = further.next() => ended,
            _ = stagger.tick() => continue,
        };
        failed.push(address);
        if connected.is_ok() || resolved.iter().all(|address| failed.contains(address)) {
            return connected;
        }
    }
}
