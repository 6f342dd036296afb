//! The copies whose last read failed, and when to try each again.

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use cesto_common::Key;
use cesto_common::machine::Time;
use rustix::io::Errno;

use crate::placement::Placement;

/// More than this is a bad disk rather than bad blocks. Further ones wait for their next read.
const MOST: usize = 1024;
const FIRST_PAUSE: Duration = Duration::from_secs(1);
/// Reading a bad block can hold up the node for seconds.
const LONGEST_PAUSE: Duration = Duration::from_secs(5 * 60);
/// How long a copy must fail, on a disk that reads others, to count as lost to a bad block.
const BAD_BLOCK_AFTER: Duration = Duration::from_secs(60 * 60);

/// The attempts to read one copy again.
#[derive(Default)]
struct Attempts {
    next: Time,
    pause: Duration,
    /// Since when every attempt has pointed to a bad block.
    bad_since: Option<Time>,
    /// The last error came from the disk, and not from a lack of descriptors, memory or rights.
    is_disk_error: bool,
}

/// The copies whose last read failed. After a restart, each is given all its time again.
#[derive(Default)]
pub struct UnreadableCopies(BTreeMap<(Placement, Key), Attempts>);

impl UnreadableCopies {
    pub fn count(&self) -> u64 {
        self.0.len() as u64
    }

    /// Notes a read that failed.
    pub(in crate::storage) fn insert(
        &mut self,
        placement: Placement,
        key: &Key,
        error: &io::Error,
    ) {
        let copy = (placement, key.clone());
        if !self.0.contains_key(&copy) {
            if self.0.len() == MOST {
                return;
            }
            let partition = key.partition().index();
            tracing::warn!(partition, %error, "a stored record cannot be read; keeping it");
        }
        self.0.entry(copy).or_default().is_disk_error = error.kind() == io::ErrorKind::NotFound
            || Errno::from_io_error(error) == Some(Errno::IO);
    }

    /// Forgets a copy that has been read or changed. Says whether it was here.
    pub(in crate::storage) fn remove(&mut self, placement: Placement, key: &Key) -> bool {
        !self.0.is_empty() && self.0.remove(&(placement, key.clone())).is_some()
    }

    /// A copy that is to be tried now. Its pause doubles.
    pub fn next_due(&mut self, now: Time) -> Option<(Placement, Key)> {
        let (copy, attempts) = self.0.iter_mut().find(|(_, attempts)| now >= attempts.next)?;
        attempts.pause = (attempts.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        attempts.next = now + attempts.pause;
        Some(copy.clone())
    }

    /// Notes that a copy has failed again, and says whether it is lost to a bad block.
    pub fn is_lost(
        &mut self,
        now: Time,
        placement: Placement,
        key: &Key,
        others_read: bool,
    ) -> bool {
        let Some(attempts) = self.0.get_mut(&(placement, key.clone())) else { return false };
        attempts.bad_since =
            (others_read && attempts.is_disk_error).then(|| attempts.bad_since.unwrap_or(now));
        attempts.bad_since.is_some_and(|since| now >= since + BAD_BLOCK_AFTER)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_unbroken_hour_of_disk_errors_on_a_working_disk_loses_a_copy() {
        let (mut copies, key) = (UnreadableCopies::default(), Key::raw("k"));
        let mut fail = |minute: u64, error: Errno, others_read| {
            copies.insert(Placement::Owned, &key, &error.into());
            copies.is_lost(Duration::from_secs(60 * minute), Placement::Owned, &key, others_read)
        };
        assert!(!fail(0, Errno::IO, true));
        assert!(!fail(60, Errno::MFILE, true));
        assert!(!fail(61, Errno::IO, true));
        assert!(!fail(121, Errno::IO, false));
        assert!(!fail(122, Errno::IO, true));
        assert!(!fail(181, Errno::IO, true));
        assert!(fail(182, Errno::IO, true));
    }
}
