//! Keeps background work to a byte rate, so that requests stay quick beside it.

use std::time::Duration;

use cesto_common::machine::{TICK, Time};

/// Bytes of records in one message of background work, unless one record is larger.
pub const PAGE_BYTES: usize = 256 * 1024;

/// What handling a key costs beyond its bytes.
const KEY_COST: usize = 256;

/// A rate limit: work is charged after it is done, and more may begin once it is paid off.
pub struct Pace {
    bytes_per_second: u32,
    free_at: Time,
}

impl Pace {
    pub fn new(mib_per_second: u32) -> Self {
        Self { bytes_per_second: mib_per_second << 20, free_at: Time::ZERO }
    }

    pub fn allows(&self, now: Time) -> bool {
        self.free_at <= now
    }

    /// Charges for work done. Idle time earns at most one tick of credit.
    pub fn spend(&mut self, now: Time, keys: usize, bytes: usize) {
        let cost = Duration::from_secs((bytes + keys * KEY_COST) as u64) / self.bytes_per_second;
        self.free_at = self.free_at.max(now.saturating_sub(TICK)) + cost;
    }
}
