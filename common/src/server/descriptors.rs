//! Shares out the descriptors that the process may have, so that no listener takes another's.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Enough for every share to be at its largest.
const WANTED: u64 = 65_536;
/// A TCP stream, and during its handshake both ends of a private one.
const PER_CONNECTION: usize = 3;

/// How a server's descriptors are shared out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Descriptors {
    /// Files that a store may keep open to read them again.
    pub cached_files: usize,
    /// Connections to the metrics port.
    pub scrapes: usize,
    /// ZeroMQ connections, in both directions.
    pub connections: usize,
}

impl Descriptors {
    /// The shares of this process's limit.
    pub fn shares() -> Self {
        Self::of(getrlimit(Resource::Nofile).current.unwrap_or(WANTED).min(WANTED) as usize)
    }

    fn of(limit: usize) -> Self {
        let cached_files = (limit / 4).clamp(10, 256);
        let scrapes = (limit / 32).clamp(1, 64);
        // For the runtime, the listeners, and the files that the store is writing.
        let others = (limit / 8).clamp(48, 256);
        let left = limit.saturating_sub(cached_files + scrapes + others);
        Self { cached_files, scrapes, connections: (left / PER_CONNECTION).clamp(8, 10_000) }
    }
}

/// Lets the process open as many connections as the system allows. Call it before binding.
pub fn raise_descriptor_limit() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(WANTED);
    if current.is_some_and(|current| current < wanted) {
        // If this is refused, the shares are smaller.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_fit_in_every_limit_from_128() {
        for limit in 128..=WANTED as usize {
            let Descriptors { cached_files, scrapes, connections } = Descriptors::of(limit);
            assert!(cached_files + scrapes + connections * PER_CONNECTION + 48 <= limit, "{limit}");
        }
        let largest = Descriptors { cached_files: 256, scrapes: 64, connections: 10_000 };
        assert_eq!(Descriptors::of(WANTED as usize), largest);
    }
}
