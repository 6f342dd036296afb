//! What a peer may cost us, in memory, descriptors and time.

use std::time::Duration;

use crate::server::Descriptors;

/// An endpoint's limits on connections, memory and time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bounds {
    /// Bytes in a message from a caller.
    pub frame_bytes: usize,
    /// Connections at once. One more closes a caller: see `Links::make_room`.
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
        Self {
            frame_bytes,
            connections: Descriptors::shares().connections,
            backlog_bytes: 32 << 20,
            memory_bytes: (128 << 20).max(4 * frame_bytes),
            handshake: Duration::from_secs(5),
            stall: Duration::from_secs(10),
            idle: Duration::from_secs(120),
        }
    }
}
