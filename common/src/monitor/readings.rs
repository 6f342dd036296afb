//! The metrics that every server has, and a way for each to add its own.

use prometheus_client::encoding::prometheus_text;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use crate::machine::Served;
use crate::members::Phase;
use crate::request::Code;
use crate::view::View;

type Labels<const N: usize> = [(&'static str, &'static str); N];

/// Dynamo's service level, 0.3 s, is one of them.
const SECONDS: [f64; 14] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.3, 0.5, 1.0, 2.5, 5.0, 30.0];
const SIBLINGS: [f64; 8] = [0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0];

/// How a server stands at one moment. Each name gets the prefix `cesto_`.
pub struct Readings {
    registry: Registry,
    pub(super) ready: Result<(), String>,
}

impl Readings {
    /// `ready` says why the server can serve no request, if it cannot.
    pub fn new(role: &'static str, ready: Result<(), String>) -> Self {
        let is_ready = ready.is_ok();
        let mut readings = Self { registry: Registry::with_prefix("cesto"), ready };
        let build = [("role", role), ("version", env!("CARGO_PKG_VERSION"))];
        readings.labelled("build_info", "The server's role and release", [(build, 1)]);
        readings.gauge("ready", "Whether the server expects to reach a quorum", is_ready.into());
        readings
    }

    /// Adds a figure that goes up and down.
    pub fn gauge(&mut self, name: &str, help: &str, value: u64) {
        self.registry.register(name, help, ConstGauge::new(signed(value)));
    }

    /// Adds a total since the start. Its name gets the suffix `_total`.
    pub fn counter(&mut self, name: &str, help: &str, value: u64) {
        self.registry.register(name, help, ConstCounter::new(value));
    }

    /// Adds the members by state, and those left out of reads.
    pub fn members(&mut self, view: Option<&View>) {
        let members = view.map_or(&[][..], View::members);
        let states = [Phase::Joining, Phase::Active, Phase::Leaving].map(Phase::state);
        let count = |state| members.iter().filter(|m| m.phase.state() == state).count() as u64;
        let by_state = states.map(|state| ([("state", state)], count(state)));
        self.labelled("members", "Members of the cluster, by state", by_state);
        let left_out = members.iter().filter(|member| !member.is_whole()).count() as u64;
        self.gauge("members_rebuilding", "Members left out of reads until refilled", left_out);
    }

    fn labelled<const N: usize>(
        &mut self,
        name: &str,
        help: &str,
        values: impl IntoIterator<Item = (Labels<N>, u64)>,
    ) {
        let family = Family::<Labels<N>, Gauge>::default();
        for (labels, value) in values {
            family.get_or_create(&labels).set(signed(value));
        }
        self.registry.register(name, help, family);
    }

    pub(super) fn encode(&self) -> String {
        let mut text = String::new();
        prometheus_text::encode(&mut text, &self.registry).expect("a string takes every write");
        text
    }
}

fn signed(value: u64) -> i64 {
    value.try_into().unwrap_or(i64::MAX)
}

/// Totals of the requests that a server has answered.
pub(super) struct Requests {
    total: Family<Labels<2>, Counter>,
    seconds: Family<Labels<1>, Histogram, fn() -> Histogram>,
    siblings: Histogram,
    quorum_failures: Counter,
}

impl Requests {
    pub fn new() -> Self {
        let requests = Self {
            total: Family::default(),
            seconds: Family::new_with_constructor(|| Histogram::new(SECONDS)),
            siblings: Histogram::new(SIBLINGS),
            quorum_failures: Counter::default(),
        };
        // A series that appears with its first request would hide that request from `rate`.
        for op in ["get", "put", "delete"] {
            drop(requests.seconds.get_or_create(&[("op", op)]));
            for code in [None, Some(Code::Busy), Some(Code::Unavailable)] {
                drop(requests.total.get_or_create(&[("op", op), ("outcome", outcome(code))]));
            }
        }
        requests
    }

    pub fn observe(&self, served: &Served) {
        let op = ("op", served.kind);
        self.total.get_or_create(&[op, ("outcome", outcome(served.refused))]).inc();
        self.seconds.get_or_create(&[op]).observe(served.took.as_secs_f64());
        served.siblings.inspect(|&siblings| self.siblings.observe(siblings as f64));
        self.quorum_failures.inc_by((served.refused == Some(Code::Unavailable)).into());
    }

    pub fn add_to(&self, Readings { registry, .. }: &mut Readings) {
        registry.register("requests", "Requests answered", self.total.clone());
        let help = "Time from a request's arrival to its answer";
        registry.register("request_duration_seconds", help, self.seconds.clone());
        registry.register("read_siblings", "Values that a read returned", self.siblings.clone());
        let help = "Requests that too few nodes answered";
        registry.register("quorum_failures", help, self.quorum_failures.clone());
    }
}

fn outcome(refused: Option<Code>) -> &'static str {
    match refused {
        None => "ok",
        Some(Code::Busy) => "busy",
        Some(Code::Unavailable) => "unavailable",
        Some(Code::MergeFirst) => "merge_first",
        Some(Code::TooLarge) => "too_large",
        Some(Code::Denied) => "denied",
        Some(Code::NotInvited) => "not_invited",
        Some(Code::Invalid) => "invalid",
        Some(Code::Upgrade) => "upgrade",
    }
}
