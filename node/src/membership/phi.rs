//! The phi accrual failure detector (Hayashibara et al., 2004), for one peer.

use std::time::Duration;

use cesto_common::machine::Time;

/// A peer is down once the odds that it is merely late are 1 in 10 to this power.
const THRESHOLD: f64 = 8.0;
/// The weight of the newest gap in the running estimates.
const SMOOTHING: f64 = 0.1;

/// Learns the gaps between a peer's heartbeats, and judges the present silence by them.
pub struct Phi {
    last: Time,
    /// By how many seconds a gap overruns the period, on average.
    mean: f64,
    variance: f64,
}

impl Phi {
    pub fn new(now: Time) -> Self {
        Self { last: now, mean: 0.0, variance: 0.0 }
    }

    /// Notes a heartbeat that was due one `period` after the last.
    pub fn beat(&mut self, now: Time, period: Duration) {
        // An outage, or an extra heartbeat, says nothing of the usual gap.
        if !self.convicts(now, period) && now >= self.last + period / 2 {
            let error = self.overrun(now, period).max(0.0) - self.mean;
            self.mean += SMOOTHING * error;
            self.variance = (1.0 - SMOOTHING) * (self.variance + SMOOTHING * error * error);
        }
        self.last = now;
    }

    /// Starts the silence afresh, when it was this node that was not listening.
    pub fn excuse(&mut self, now: Time) {
        self.last = now;
    }

    pub fn convicts(&self, now: Time, period: Duration) -> bool {
        let period_s = period.as_secs_f64();
        // The floor keeps a very regular peer from being convicted by one hiccup, and the
        // ceiling keeps a very irregular one from never being convicted.
        let deviation = self.variance.sqrt().clamp(period_s / 5.0, period_s);
        let one_lost_beat = period_s;
        let z = (self.overrun(now, period) - self.mean.min(period_s) - one_lost_beat) / deviation;
        // The tail of the normal distribution, by its first asymptotic term.
        let tail = (-z * z / 2.0).exp() / (z * std::f64::consts::TAU.sqrt());
        z > 1.0 && -tail.log10() > THRESHOLD
    }

    fn overrun(&self, now: Time, period: Duration) -> f64 {
        now.saturating_sub(self.last).as_secs_f64() - period.as_secs_f64()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: Duration = Duration::from_millis(500);

    /// The milliseconds of silence that convict a peer whose heartbeats came with these gaps.
    fn patience(gaps: &[u64]) -> u64 {
        let (mut phi, mut now) = (Phi::new(Time::ZERO), Time::ZERO);
        for gap in gaps.iter().cycle().take(100) {
            now += Duration::from_millis(*gap);
            phi.beat(now, PERIOD);
        }
        (0..).step_by(50).find(|&ms| phi.convicts(now + Duration::from_millis(ms), PERIOD)).unwrap()
    }

    #[test]
    fn a_regular_peer_is_convicted_after_about_three_periods() {
        assert_eq!(patience(&[500]), 1600);
    }

    #[test]
    fn an_irregular_peer_gets_longer() {
        assert!(patience(&[500, 1200, 400, 900]) > 2500);
    }

    #[test]
    fn an_outage_does_not_make_the_next_conviction_slower() {
        assert_eq!(patience(&[500, 500, 60_000, 500]), patience(&[500]));
    }
}
