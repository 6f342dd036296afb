//! What a router knows of the nodes: the ring, who answers, and who is busy.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{ClusterId, Member, Members, Phase};
use cesto_common::routing::ToNode;
use cesto_common::view::View;
use cesto_common::{Address, Partition};

use crate::following::Following;
use crate::outbox::{Batch, Outbox};

const PING_EVERY: Duration = Duration::from_millis(500);
/// A node that owes an answer and has been quiet this long is pinged. It answers pings without
/// waiting for its disk, which tells a frozen node from a slow write.
const PROBE_AFTER: Duration = Duration::from_millis(40);
/// With a few round trips added, how long a ping may go unanswered before its node is silent.
const SILENT_AFTER: Duration = Duration::from_millis(100);
/// A primary keeps its keys until it has this many more in flight than twice another's.
const LOAD_MARGIN: usize = 64;
const MAX_SEEDS: usize = 256;

/// What the router knows of the node at one address.
#[derive(Default)]
struct Contact {
    /// When the oldest unanswered ping left.
    pinged_at: Option<Time>,
    ping_at: Time,
    quiet_since: Time,
    round_trip: Duration,
    boot: Option<u64>,
    restarted_at: Time,
    silent: bool,
    serving: bool,
    in_flight: usize,
    /// Why it refuses this router's frames.
    refusal: Option<String>,
}

/// The members and seeds, and the choice among them for each request.
pub struct Nodes {
    seeds: Vec<Address>,
    following: Following,
    contacts: BTreeMap<Address, Contact>,
    last_tick: Time,
}

impl Nodes {
    pub fn new(seeds: Vec<Address>, cluster: Option<ClusterId>) -> Self {
        let contacts = seeds.iter().map(|seed| (seed.clone(), Contact::default())).collect();
        Self { seeds, following: Following::new(cluster), contacts, last_tick: Time::ZERO }
    }

    pub fn view(&self) -> Option<&View> {
        self.following.view()
    }

    pub fn add_seed(&mut self, seed: Address) {
        if !self.seeds.contains(&seed) && self.seeds.len() < MAX_SEEDS {
            self.contacts.entry(seed.clone()).or_default();
            self.seeds.push(seed);
        }
    }

    /// Nodes that answer and expect to reach a quorum.
    pub fn serving(&self) -> usize {
        let serving =
            self.contacts.iter().filter(|(_, contact)| contact.serving && !contact.silent);
        serving.filter(|(node, _)| !self.following.is_outsider(node)).count()
    }

    /// Why no node serves, if that has to do with another cluster.
    pub fn trouble(&self) -> Option<String> {
        self.following.trouble(self.last_tick).filter(|_| self.serving() == 0)
    }

    /// Whether `node` may yet answer what it was asked at `asked_at`.
    pub fn may_answer(&self, node: &Address, asked_at: Time) -> bool {
        self.contacts.get(node).is_some_and(|c| !c.silent && c.restarted_at <= asked_at)
    }

    /// What the seeds say, if every one refuses this router and it has never seen a ring.
    pub fn refusal(&self) -> Option<(&Address, &str)> {
        let mut refusals = self.contacts.iter().map(|(a, c)| Some((a, c.refusal.as_deref()?)));
        let first = refusals.next()??;
        (self.view().is_none() && refusals.all(|refusal| refusal.is_some())).then_some(first)
    }

    pub fn refused(&mut self, node: &Address, why: String) {
        self.contacts.entry(node.clone()).and_modify(|contact| contact.refusal = Some(why));
    }

    pub fn tick(&mut self, now: Time, out: &mut Outbox) {
        // A router that was itself held up has not been listening.
        let paused = now > self.last_tick + SILENT_AFTER;
        self.last_tick = now;
        if self.following.choose(now, &self.seeds) {
            self.update_contacts();
        }
        let known = self.view().map(View::digest);
        for (address, contact) in &mut self.contacts {
            contact.pinged_at = contact.pinged_at.map(|at| if paused { now } else { at });
            let patience = SILENT_AFTER + 4 * contact.round_trip;
            contact.silent |= contact.pinged_at.is_some_and(|at| now >= at + patience);
            let owes = contact.in_flight > 0 && now >= contact.quiet_since + PROBE_AFTER;
            if now >= contact.ping_at || owes && contact.pinged_at.is_none() {
                let is_well = contact.serving && !contact.silent;
                contact.ping_at = now + if is_well { PING_EVERY } else { PING_EVERY / 5 };
                contact.pinged_at.get_or_insert(now);
                out.ask(address, ToNode::Ping(known));
            }
        }
    }

    pub fn pong(
        &mut self,
        now: Time,
        node: &Address,
        boot: u64,
        serving: bool,
        table: Option<Members>,
    ) {
        if !self.contacts.contains_key(node) {
            return;
        }
        let has_changed = self.following.hear(now, node, self.seeds.contains(node), table);
        if has_changed || self.following.choose(now, &self.seeds) {
            self.update_contacts();
        }
        if let Some(contact) = self.contacts.get_mut(node) {
            if let Some(at) = contact.pinged_at {
                let sample = now.saturating_sub(at).min(if contact.silent {
                    PING_EVERY / 5
                } else {
                    PING_EVERY
                });
                contact.round_trip = (contact.round_trip * 7 + sample) / 8;
            }
            if contact.boot.replace(boot).is_some_and(|earlier| earlier != boot) {
                contact.restarted_at = now;
            }
            (contact.serving, contact.refusal) = (serving, None);
        }
        self.heard(now, node);
    }

    pub fn heard(&mut self, now: Time, node: &Address) {
        if let Some(contact) = self.contacts.get_mut(node) {
            (contact.pinged_at, contact.silent, contact.quiet_since) = (None, false, now);
        }
    }

    /// Counts a request as in flight. A waiting read is not counted: its node owes no answer yet.
    pub fn sent(&mut self, now: Time, node: &Address) {
        if let Some(contact) = self.contacts.get_mut(node) {
            if contact.in_flight == 0 {
                contact.quiet_since = now;
            }
            contact.in_flight += 1;
        }
    }

    pub fn finished(&mut self, node: &Address) {
        if let Some(contact) = self.contacts.get_mut(node) {
            contact.in_flight = contact.in_flight.saturating_sub(1);
        }
    }

    /// The best node for `partition` that is not silent and has not been `tried`. Among primaries
    /// that are not overloaded, that is the first with the best `batch` for a request to join.
    pub fn choose(
        &self,
        partition: Partition,
        batch: impl Fn(&Address) -> Batch,
        tried: impl Fn(&Address) -> bool,
    ) -> Option<Address> {
        let view = self.view()?;
        let open = |member: &Member| {
            let node = member.address();
            self.contacts
                .get(node)
                .filter(|c| !c.silent && !tried(node) && !self.following.is_outsider(node))
        };
        let ready = |member: &Member| open(member).filter(|c| c.serving).map(|c| c.in_flight);
        let whole = view.primaries(partition).filter(|member| member.is_whole());
        let loads = whole.filter_map(|member| Some((member, ready(member)?)));
        let least = loads.clone().map(|(_, load)| load).min().unwrap_or(0);
        let light = loads.filter(|&(_, load)| load <= 2 * least + LOAD_MARGIN);
        let primary = light.min_by_key(|(member, _)| batch(member.address()));
        // Any node can coordinate. One that expects no quorum can at least say why.
        let chosen = primary.map(|(member, _)| member).or_else(|| {
            let members = || view.preference_list(partition).filter(|m| m.phase < Phase::Drained);
            members().find(|m| ready(m).is_some()).or_else(|| members().find(|m| open(m).is_some()))
        });
        chosen.map(|member| member.address().clone())
    }

    /// Keeps in touch with the members and the seeds, and with nobody else.
    fn update_contacts(&mut self) {
        let members = self.following.view().into_iter().flat_map(View::members);
        let wanted = members.map(Member::address).chain(&self.seeds);
        self.contacts.retain(|address, _| wanted.clone().any(|wanted| wanted == address));
        for address in wanted {
            self.contacts.entry(address.clone()).or_default();
        }
        self.following.retain_outsiders(|node| self.contacts.contains_key(node));
    }
}
