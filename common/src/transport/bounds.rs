//! What a peer may cost us, in memory, descriptors and time.

use std::time::Duration;

use rustix::process::{Resource, getrlimit};

const MAX_CONNECTIONS: u64 = 10_000;
/// The TCP stream, and during the handshake both ends of a private one.
const DESCRIPTORS_EACH: u64 = 3;

#[derive(Debug, Clone, Copy)]
pub(super) struct Bounds {
    /// Bytes in a message from a caller.
    pub frame_bytes: usize,
    /// Connections at once. One more closes the caller that has been quiet for longest.
    pub connections: usize,
    /// Bytes waiting to go to one peer, past which further frames for it are dropped.
    pub backlog_bytes: usize,
    /// Bytes held for all callers together, past which the quietest of the large ones are closed.
    pub memory_bytes: usize,
    /// For the ZeroMQ handshake.
    pub handshake: Duration,
    /// For a peer to take any of the bytes that wait for it.
    pub stall: Duration,
    /// For a caller to send a whole message or a heartbeat. Longer than a read may wait.
    pub idle: Duration,
}

impl Bounds {
    pub fn new(frame_bytes: usize) -> Self {
        // A quarter of the descriptors is left for files.
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX) / 4 * 3;
        Self {
            frame_bytes,
            connections: (descriptors / DESCRIPTORS_EACH).min(MAX_CONNECTIONS) as usize,
            backlog_bytes: 32 << 20,
            memory_bytes: (128 << 20).max(4 * frame_bytes),
            handshake: Duration::from_secs(5),
            stall: Duration::from_secs(10),
            idle: Duration::from_secs(120),
        }
    }
}
