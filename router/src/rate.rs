//! A rate limit for each client address.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use cesto_common::machine::Time;

/// A client may run this far ahead of its rate.
const BURST: Duration = Duration::from_secs(2);
const MAX_CLIENTS: usize = 65_536;

/// For each client, when it will have paid off what it has asked so far.
#[derive(Default)]
pub struct Rate(BTreeMap<IpAddr, Time>);

impl Rate {
    pub fn allows(&mut self, now: Time, ip: IpAddr, per_second: u32) -> bool {
        if self.0.len() >= MAX_CLIENTS {
            self.0.pop_first();
        }
        let paid_at = self.0.entry(household(ip)).or_insert(now);
        let allowed = *paid_at < now + BURST;
        if allowed {
            *paid_at = now.max(*paid_at) + Duration::from_secs(1) / per_second.max(1);
        }
        allowed
    }

    pub fn forget_idle(&mut self, now: Time) {
        self.0.retain(|_, paid_at| *paid_at > now);
    }
}

/// One IPv6 subscriber has a whole /64.
pub fn household(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() & !u128::from(u64::MAX)).into(),
        v4 => v4,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_gets_its_burst_then_its_rate_and_others_are_unaffected() {
        let mut rate = Rate::default();
        let mut granted = |seconds, ip: &str| {
            (0..100)
                .filter(|_| rate.allows(Time::from_secs(seconds), ip.parse().unwrap(), 10))
                .count()
        };
        assert_eq!(granted(0, "2001:db8::1"), 20);
        assert_eq!(granted(1, "2001:db8::2"), 10);
        assert_eq!(granted(1, "2001:db8:1::1"), 20);
    }
}
