//! How a starting node gets its entry in a member table. Until then it is a *newcomer*.
//!
//! It knocks at its seeds, and a member answers with the table. The newcomer writes its own entry
//! and gossips it, so a seed keeps no state and a repeated knock does nothing. The seeds alone
//! decide which cluster that is: a name or an address that some cluster knows proves nothing.
//!
//! If no seed is in a cluster, empty newcomers may [found](founding) one. Waiting founds nothing.

mod entry;
pub mod founding;
pub mod introduction;
mod waiting;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cesto_common::Address;
use cesto_common::machine::{Link, Time};
use cesto_common::members::{ClusterId, Members, NodeId};
use cesto_common::request::{Code, Refusal};
use cesto_common::seeds::SeedPoll;
use serde::{Deserialize, Serialize};

use self::founding::{Founding, Propose, Vote};
use self::introduction::{Introduction, Newcomers};
use crate::config::Exit;
use crate::host::Host;
use crate::message::{self, Sender};

const KNOCK_EVERY: Duration = Duration::from_millis(100);
/// Long enough to be pinged by a cluster that knew this name before the disk was wiped, and to
/// hear from a node that still answers to it.
pub const LISTEN: Duration = Duration::from_millis(1200);
/// Long enough to meet the other seeds when all start together.
const MEET: Duration = Duration::from_secs(3);
/// Long enough for a knock at the node's own address to be answered.
const ECHO: Duration = Duration::from_millis(500);
const MAX_GUIDES: usize = 64;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Message {
    Knock,
    Welcome {
        table: Members,
        /// Whether the sender takes the member of the knocker's name to be up.
        namesake_is_up: bool,
    },
    /// The sender is a newcomer too.
    NotYet {
        /// Set by the first release alone: it will found a cluster without asking anyone.
        eligible: bool,
    },
}

/// Where the newcomer comes from.
pub enum Past {
    /// A disk with no records.
    Empty,
    /// This cluster, until another disk claimed its name there.
    Displaced(ClusterId),
    /// A table that has this disk at another address. Perhaps the folder was copied.
    Moved(Members),
}

/// How a newcomer has become a member, which decides the partitions that it holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    /// All: there were no records before it.
    Founded,
    /// None.
    Joined,
    /// Those that it held before.
    Moved,
}

/// What a newcomer has come to.
pub enum Verdict {
    Member(Members, Arrival),
    Stop(Exit),
}

/// A member's answer to a knock.
struct Welcome {
    at: Time,
    by: NodeId,
    table: Members,
    namesake_is_up: bool,
}

/// A newcomer's progress.
pub struct Join {
    past: Past,
    since: Time,
    knock_at: Time,
    /// Members that it may join through although they are no seeds. See [`Self::contacted`].
    guides: BTreeSet<Link>,
    /// Where another node of this name may be running.
    namesake_address: Option<Address>,
    /// When a member first said that such a node is up.
    namesake_up_since: Option<Time>,
    /// Whether a knock at the node's own address has come back to it.
    owns_address: bool,
    poll: SeedPoll,
    welcomes: BTreeMap<Link, Welcome>,
    newcomers: Newcomers,
    founding: Founding,
    /// A seed of the first release is about to found a cluster, so this node must not.
    defer_until: Time,
    denied_by: Option<Address>,
    /// Why the node has not entered the cluster that it has found.
    obstacle: Option<String>,
    logged_wait: Option<String>,
}

impl Join {
    /// `guide` leads to a member that the node knows from its past.
    pub fn new(now: Time, host: &Host, past: Past, guide: Option<Link>) -> Self {
        let mut guides: BTreeSet<Link> = guide.into_iter().collect();
        let mut namesake_address = None;
        if let Past::Moved(table) = &past {
            namesake_address = table.get(host.name.id()).map(|own| own.address().clone());
            if host.config.is_seedless() {
                let members = table.present().take(MAX_GUIDES);
                guides.extend(members.map(|member| Link::Outbound(member.address().clone())));
            }
        }
        Self {
            founding: Founding::new(host, host.is_new && matches!(past, Past::Empty)),
            past,
            since: now,
            knock_at: now,
            guides,
            namesake_address,
            namesake_up_since: None,
            owns_address: false,
            poll: SeedPoll::default(),
            welcomes: BTreeMap::new(),
            newcomers: Newcomers::default(),
            defer_until: now,
            denied_by: None,
            obstacle: None,
            logged_wait: None,
        }
    }

    /// A member of `cluster` has written to this node's name. That leads somewhere only if the node
    /// is looking for that very cluster, or has no seed to say otherwise.
    pub fn contacted(&mut self, host: &Host, cluster: ClusterId, link: Link) {
        self.founding.saw_member_of(cluster);
        if self.wanted(host).map_or(host.follows_its_name(), |wanted| wanted == cluster) {
            if self.guides.len() >= MAX_GUIDES {
                self.guides.pop_first().and_then(|oldest| self.welcomes.remove(&oldest));
            }
            self.guides.insert(link);
        }
    }

    /// The server at `address` has refused this node's secret.
    pub fn denied(&mut self, host: &Host, address: &Address) -> Option<Verdict> {
        if *address == host.config.address {
            return Some(Verdict::Stop(Exit::AddressTaken { address: address.clone() }));
        }
        if host.config.seeds.contains(address) && !host.config.discover {
            self.denied_by = Some(address.clone());
        }
        None
    }

    pub fn tick(&mut self, now: Time, host: &mut Host) -> Option<Verdict> {
        if let Some(verdict) = self.advance(now, host) {
            return Some(verdict);
        }
        self.log_wait(now, host);
        if now >= self.knock_at && !self.may_found_alone(host) {
            self.knock_at = now + KNOCK_EVERY.max(self.waited(now).min(MEET) / 6);
            self.knock(now, host);
        }
        None
    }

    pub fn receive(
        &mut self,
        now: Time,
        host: &mut Host,
        from: &Sender,
        message: Message,
    ) -> Option<Verdict> {
        let link = from.link.as_ref()?;
        let dialled = if let Link::Outbound(address) = link { Some(address) } else { None };
        let seed = dialled.filter(|address| host.config.seeds.contains(address));
        let (is_own_name, is_own_address) =
            (from.id == host.name.id(), dialled == Some(&host.config.address));
        match message {
            // Whoever names this node as a seed is waiting for it, so there is no need to listen on.
            Message::Knock if !is_own_name && self.may_found_alone(host) => {
                return Some(self.found_alone(host));
            }
            Message::Knock => host.out.reply(from, wrap(Message::NotYet { eligible: false })),
            Message::NotYet { eligible } if is_own_name || !is_own_address => {
                self.owns_address |= is_own_address;
                seed.inspect(|seed| self.poll.hear(now, seed, None));
                if eligible {
                    self.defer_until = now + MEET;
                }
            }
            Message::Welcome { table, namesake_is_up } if !is_own_address => {
                seed.inspect(|seed| self.poll.hear(now, seed, Some(table.clone())));
                let was_asked = dialled.is_some() || self.guides.contains(link);
                if was_asked {
                    let welcome = Welcome { at: now, by: from.id, table, namesake_is_up };
                    self.welcomes.insert(link.clone(), welcome);
                }
            }
            Message::NotYet { .. } | Message::Welcome { .. } => {
                let address = host.config.address.clone();
                return Some(Verdict::Stop(Exit::AddressTaken { address }));
            }
        }
        self.advance(now, host)
    }

    /// Takes in another newcomer's introduction. `seed` is where it was asked for, if it was.
    pub fn meet(&mut self, now: Time, seed: Option<&Address>, other: Introduction) {
        self.newcomers.note(now, seed, other, self.moved_from());
    }

    /// What this node tells other newcomers.
    pub fn introduction(&self, now: Time, host: &Host) -> Introduction {
        Introduction {
            entry: self.own_entry(host),
            moved_from: self.moved_from(),
            seeds: if host.config.discover { Vec::new() } else { host.config.seeds.clone() },
            replicas: host.config.replicas,
            will_vote: self.will_vote(now, host),
        }
    }

    /// Answers a proposal to found a cluster. The vote must not leave before it is durable.
    pub fn vote(&mut self, now: Time, host: &mut Host, propose: Propose) -> Result<Vote, Refusal> {
        if !self.will_vote(now, host) {
            return Err(Refusal::new(Code::Busy, "busy: this node founds no cluster just now"));
        }
        Ok(self.founding.vote(now, host, propose))
    }

    /// Takes in the vote of `seed` on this node's proposal.
    pub fn count(&mut self, now: Time, host: &mut Host, seed: &Address, vote: Vote) {
        self.founding.count(now, host, seed, vote);
    }

    /// Takes whichever step is open now.
    pub fn advance(&mut self, now: Time, host: &mut Host) -> Option<Verdict> {
        let has_listened = self.waited(now) >= LISTEN;
        if let Some(charter) = self.founding.chosen().cloned() {
            return self.enter(now, host, charter, None);
        }
        if let Some(welcome) = self.best_welcome(now, host) {
            let namesake_up_at = welcome.namesake_is_up.then_some(welcome.at);
            return self.enter(now, host, welcome.table.clone(), namesake_up_at);
        }
        if let Some(seed) = self.denied_by.clone().filter(|_| has_listened) {
            return Some(Verdict::Stop(Exit::WrongSecret { seed }));
        }
        if let Past::Moved(table) = &self.past {
            let table = table.clone();
            return self.move_unaided(now, host, table);
        }
        if self.may_found_alone(host) {
            return has_listened.then(|| self.found_alone(host));
        }
        let electorate = self.newcomers.electorate(now, host);
        let is_time =
            electorate.absent.is_empty() && !host.config.discover || self.waited(now) >= MEET;
        if self.will_vote(now, host) && electorate.can_found() && is_time {
            self.founding.propose(now, host, &electorate);
        }
        None
    }

    /// Also introduces this node to each seed that is not known to be a member.
    fn knock(&self, now: Time, host: &mut Host) {
        let (seeds, own) = (host.config.seeds.iter(), &host.config.address);
        let addresses = seeds.chain([own]).chain(&self.namesake_address).cloned();
        let links: BTreeSet<Link> = addresses.map(Link::Outbound).collect();
        for link in links.union(&self.guides) {
            host.out.post(link.clone(), None, wrap(Message::Knock));
        }
        let introduction = self.introduction(now, host);
        for seed in introduction::seed_list(&host.config) {
            if !self.is_member(&seed) {
                host.out.call(&seed, &introduction);
            }
        }
    }

    /// The latest welcome from the cluster that the seeds, or else the guides, lead to.
    fn best_welcome(&self, now: Time, host: &Host) -> Option<&Welcome> {
        let wanted = self.wanted(host);
        let chosen = self.poll.choice(now, &host.config.seeds, wanted);
        let leads_there = |link: &Link, table: &Members| match (self.guides.contains(link), wanted)
        {
            (false, _) => chosen == Some(table.cluster()),
            (true, Some(wanted)) => wanted == table.cluster(),
            (true, None) => host.has_place_in(table),
        };
        let welcomes = self.welcomes.iter().filter(|(link, w)| leads_there(link, &w.table));
        welcomes.map(|(_, welcome)| welcome).max_by_key(|welcome| welcome.at)
    }

    /// A moved folder that no running member has welcomed goes on only if it was given no seed, or
    /// if every member has moved. Otherwise it may be a copy, and would disturb the original.
    fn move_unaided(&mut self, now: Time, host: &Host, mut table: Members) -> Option<Verdict> {
        let mut seeds = host.config.other_seeds();
        let is_outside = |seed: &Address| self.is_member(seed);
        if let Some(seed) = seeds.next().filter(|&seed| is_outside(seed) && seeds.all(is_outside))
            && !host.config.discover
        {
            return Some(Verdict::Stop(Exit::OtherCluster { seed: seed.clone() }));
        }
        let all_have_moved = self.newcomers.unmoved(&table, host.name.id()).is_empty();
        if !(host.config.is_seedless() || all_have_moved) || self.waited(now) < LISTEN {
            return self.namesake_answers(host, table.cluster());
        }
        self.newcomers.moved().for_each(|entry| table.update(entry.clone()));
        self.enter(now, host, table, None)
    }

    /// The one cluster that this node may join, if that is settled.
    fn wanted(&self, host: &Host) -> Option<ClusterId> {
        match &self.past {
            Past::Empty => host.config.cluster,
            Past::Displaced(cluster) => Some(*cluster),
            Past::Moved(table) => Some(table.cluster()),
        }
    }

    fn moved_from(&self) -> Option<ClusterId> {
        if let Past::Moved(table) = &self.past { Some(table.cluster()) } else { None }
    }

    /// Whether `seed` has answered as a member, of whichever cluster.
    fn is_member(&self, seed: &Address) -> bool {
        self.poll.tables().any(|(member, _)| member == seed)
    }

    fn knows_no_cluster(&self, host: &Host) -> bool {
        self.wanted(host).is_none() && self.guides.is_empty() && self.poll.tables().next().is_none()
    }

    fn may_found_alone(&self, host: &Host) -> bool {
        host.config.is_seedless() && self.knows_no_cluster(host)
    }

    fn found_alone(&self, host: &mut Host) -> Verdict {
        let own = self.own_entry(host);
        let charter = founding::charter(host, [own]);
        Verdict::Member(charter, Arrival::Founded)
    }

    fn will_vote(&self, now: Time, host: &Host) -> bool {
        !host.config.is_seedless()
            && self.knows_no_cluster(host)
            && self.has_checked_address(now)
            && now >= self.defer_until
    }

    /// No answer at all is no objection, since a node behind NAT may be unable to reach itself.
    fn has_checked_address(&self, now: Time) -> bool {
        self.owns_address || self.waited(now) >= ECHO
    }

    fn waited(&self, now: Time) -> Duration {
        now.saturating_sub(self.since)
    }
}

pub fn wrap(message: Message) -> message::Message {
    message::Message::Join(message)
}
