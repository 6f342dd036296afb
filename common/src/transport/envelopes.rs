//! The envelopes of one caller's requests, kept so that each reply goes out under its own.
//!
//! An envelope is the parts of a ZeroMQ message before its payload: a REQ socket's request number,
//! or a proxy's name for its client. Each different one gets a number, which travels with the
//! request in its [`Caller`]. A reply whose envelope has been forgotten is dropped.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::machine::Caller;

/// The number of the empty envelope, which is never stored.
const BARE: u32 = 0;
/// What keeping an envelope costs beside its bytes.
const OVERHEAD: usize = 192;
/// Room for more requests than a server takes at once. Past it, the oldest go unanswered.
const MAX_BYTES: usize = 8 << 20;
/// Envelopes that are kept although every request under them has been answered.
const SPARE: usize = 32;

/// The envelopes of one connection's unanswered requests, each under a number.
#[derive(Default)]
pub(super) struct Envelopes {
    numbers: BTreeMap<Bytes, u32>,
    kept: BTreeMap<u32, Kept>,
    /// Numbers by their last use, of the envelopes that wait for a reply.
    waiting: BTreeMap<u64, u32>,
    /// The same for the others.
    answered: BTreeMap<u64, u32>,
    uses: u64,
    last_number: u32,
    bytes: usize,
}

/// One envelope, and the replies that are still owed under it.
struct Kept {
    envelope: Bytes,
    unanswered: usize,
    last_use: u64,
}

impl Envelopes {
    /// Notes that `requests` have come under `envelope`, and gives its number.
    pub fn remember(&mut self, envelope: Bytes, requests: usize) -> u32 {
        let number = self.numbers.get(&envelope).copied().unwrap_or_else(|| self.add(envelope));
        self.update(number, |unanswered| unanswered + requests);
        number
    }

    /// The envelope for a frame that answers `requests`, unless it has been forgotten.
    pub fn recall(&mut self, number: u32, requests: usize) -> Option<Bytes> {
        if number == BARE {
            return Some(Bytes::new());
        }
        let envelope = self.kept.get(&number)?.envelope.clone();
        self.update(number, |unanswered| unanswered.saturating_sub(requests));
        Some(envelope)
    }

    /// The memory that they hold.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    fn add(&mut self, envelope: Bytes) -> u32 {
        // A number comes round again after 16 million others, far later than any reply.
        let number = loop {
            self.last_number = (self.last_number + 1) % Caller::ENVELOPES;
            if self.last_number != BARE && !self.kept.contains_key(&self.last_number) {
                break self.last_number;
            }
        };
        self.bytes += envelope.len() + OVERHEAD;
        self.numbers.insert(envelope.clone(), number);
        self.kept.insert(number, Kept { envelope, unanswered: 0, last_use: 0 });
        number
    }

    fn update(&mut self, number: u32, unanswered: impl FnOnce(usize) -> usize) {
        let Some(kept) = self.kept.get_mut(&number) else { return };
        self.waiting.remove(&kept.last_use);
        self.answered.remove(&kept.last_use);
        self.uses += 1;
        (kept.unanswered, kept.last_use) = (unanswered(kept.unanswered), self.uses);
        let order = if kept.unanswered > 0 { &mut self.waiting } else { &mut self.answered };
        order.insert(self.uses, number);
        while (self.answered.len() > SPARE || self.bytes > MAX_BYTES)
            && let Some((_, oldest)) =
                self.answered.pop_first().or_else(|| self.waiting.pop_first())
            && let Some(Kept { envelope, .. }) = self.kept.remove(&oldest)
        {
            self.bytes -= envelope.len() + OVERHEAD;
            self.numbers.remove(&envelope);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn envelope(id: u32) -> Bytes {
        id.to_string().into()
    }

    #[test]
    fn answered_envelopes_cost_next_to_nothing() {
        let mut envelopes = Envelopes::default();
        for id in 0..1000 {
            let number = envelopes.remember(envelope(id), 1);
            assert_eq!(envelopes.recall(number, 1), Some(envelope(id)));
        }
        assert!(envelopes.bytes() < 8 * 1024);
    }

    #[test]
    fn past_the_limit_the_oldest_is_forgotten_and_never_mistaken_for_another() {
        let mut envelopes = Envelopes::default();
        let numbers: Vec<_> = (0..50_000).map(|id| envelopes.remember(envelope(id), 1)).collect();
        assert!(envelopes.bytes() <= MAX_BYTES);
        assert_eq!(envelopes.recall(numbers[0], 1), None);
        assert_eq!(envelopes.recall(numbers[10_000], 1), Some(envelope(10_000)));
    }

    #[test]
    fn numbers_that_come_round_skip_those_in_use() {
        let mut envelopes = Envelopes::default();
        let first = envelopes.remember(envelope(1), 1);
        envelopes.last_number = Caller::ENVELOPES - 1;
        assert!(![BARE, first].contains(&envelopes.remember(envelope(2), 1)));
        assert_eq!(envelopes.remember(envelope(1), 1), first);
    }
}
