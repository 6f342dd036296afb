//! Randomness, which the caller hands in.

/// Where secrets, nonces and ids come from.
///
/// A list is only as secret as these bytes are unpredictable, so a real device takes them from
/// its operating system. A simulator takes them from a seed.
pub trait Random {
    /// Overwrites all of `bytes` with random ones.
    fn fill(&self, bytes: &mut [u8]);
}

impl dyn Random + '_ {
    pub(crate) fn bytes<const N: usize>(&self) -> [u8; N] {
        let mut bytes = [0; N];
        self.fill(&mut bytes);
        bytes
    }

    pub(crate) fn id(&self) -> u64 {
        u64::from_le_bytes(self.bytes())
    }
}

/// Draws from the thread's `fastrand` generator, which a test may seed.
#[cfg(test)]
pub struct TestRandom;

#[cfg(test)]
impl Random for TestRandom {
    fn fill(&self, bytes: &mut [u8]) {
        fastrand::fill(bytes);
    }
}
