//! The network: decides what becomes of each frame.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use bytes::Bytes;
use cesto_common::call::Batch;
use cesto_common::{Address, ClusterSecret};
use cesto_node::probe::{self, Topic};
use fastrand::Rng;

/// A machine. Its address is its name with a port, and is never dialled for real.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Host(pub(crate) usize);

impl Host {
    /// Where all clients and admins are. No partition cuts it off.
    pub(crate) const CLIENTS: Self = Self(0);

    /// Its address.
    pub fn address(self) -> Address {
        format!("{self:?}:1").parse().expect("a name and a port make an address")
    }

    pub(crate) fn at(address: &Address) -> Option<Self> {
        address.host().strip_prefix('h')?.parse().ok().map(Self)
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "h{}", self.0)
    }
}

/// How every link behaves. Frames overtake each other in any weather.
#[derive(Debug, Clone, Copy)]
pub struct Weather {
    /// The part of the frames that is lost.
    pub loss: f64,
    /// The part that arrives twice.
    pub repeats: f64,
    /// The part that takes up to `longest`, and not a millisecond or two.
    pub stragglers: f64,
    /// How long a straggler may take.
    pub longest: Duration,
}

impl Weather {
    /// Every frame arrives, once and soon.
    pub const FAIR: Self =
        Self { loss: 0.0, repeats: 0.0, stragglers: 0.0, longest: Duration::ZERO };
}

/// The links between hosts.
pub struct Network {
    /// How they behave now.
    pub weather: Weather,
    cuts: BTreeSet<(Host, Host)>,
    deaf: BTreeSet<(Host, Topic)>,
    without_calls: BTreeSet<Host>,
    /// Bytes by topic, once someone has asked.
    traffic: Option<BTreeMap<Topic, usize>>,
}

impl Network {
    pub(crate) fn new() -> Self {
        Self {
            weather: Weather::FAIR,
            cuts: BTreeSet::new(),
            deaf: BTreeSet::new(),
            without_calls: BTreeSet::new(),
            traffic: None,
        }
    }

    /// Loses all that one side sends to the other, but not what comes back.
    pub fn cut_one_way(&mut self, from: &[Host], to: &[Host]) {
        self.cuts.extend(from.iter().flat_map(|&from| to.iter().map(move |&to| (from, to))));
    }

    /// Loses all between the two sides.
    pub fn partition(&mut self, one: &[Host], other: &[Host]) {
        self.cut_one_way(one, other);
        self.cut_one_way(other, one);
    }

    /// Loses the messages of one mechanism on their way to `host`.
    pub fn deafen(&mut self, host: Host, topic: Topic) {
        self.deaf.insert((host, topic));
    }

    /// Loses the named calls and returns on their way to `host`, as the first release would.
    pub fn lose_calls(&mut self, host: Host) {
        self.without_calls.insert(host);
    }

    /// Ends every cut and all deafness.
    pub fn heal(&mut self) {
        self.cuts.clear();
        self.deaf.clear();
        self.without_calls.clear();
    }

    /// The bytes of one mechanism's messages since the last call, which starts the count.
    pub fn take_traffic(&mut self, topic: Topic) -> usize {
        self.traffic.get_or_insert_default().remove(&topic).unwrap_or(0)
    }

    /// What arrives of a frame, and after how long.
    pub(crate) fn carry(
        &mut self,
        rng: &mut Rng,
        secret: &ClusterSecret,
        (from, to): (Host, Host),
        mut frame: Bytes,
    ) -> Vec<(Duration, Bytes)> {
        let Weather { loss, repeats, stragglers, longest } = self.weather;
        if self.cuts.contains(&(from, to)) || rng.f64() < loss {
            return Vec::new();
        }
        if self.without_calls.contains(&to)
            && matches!(Batch::open(&frame, Some(secret)), Ok(Some(_)))
        {
            return Vec::new();
        }
        if self.traffic.is_some() || !self.deaf.is_empty() {
            frame = probe::sift(frame, secret, |topic, bytes| {
                self.traffic.iter_mut().for_each(|sums| *sums.entry(topic).or_default() += bytes);
                !self.deaf.contains(&(to, topic))
            });
        }
        let copies = 1 + usize::from(rng.f64() < repeats);
        let mut delay = || {
            let extra = if rng.f64() < stragglers { longest } else { Duration::ZERO };
            Duration::from_micros(rng.u64(100..2000)) + extra.mul_f64(rng.f64())
        };
        (0..copies).map(|_| (delay(), frame.clone())).collect()
    }
}
