//! How a starting node gets its entry in a member table.
//!
//! It knocks at its seeds, and a member answers with the table. The newcomer writes its own entry
//! and gossips it, so a seed keeps no state and a repeated knock does nothing.

use std::collections::BTreeSet;
use std::time::Duration;

use cesto_common::machine::{Link, Time};
use cesto_common::members::{
    ClusterId, DiskId, Health, Member, Members, NodeId, NodeName, Phase, Tenure,
};
use cesto_common::{Address, limits};
use serde::{Deserialize, Serialize};

use crate::config::{Config, Exit};
use crate::message::{self, Sender};
use crate::outbox::Outbox;

const KNOCK_EVERY: Duration = Duration::from_millis(100);
/// Long enough to be pinged by a cluster that knew this name before the disk was wiped, and to
/// hear from a node that still answers to it.
const LISTEN: Duration = Duration::from_millis(1200);
/// Long enough to meet the other newcomers when all start together.
const MEET: Duration = Duration::from_secs(3);
/// Long enough for a seed to notice that a node has died.
const CONVICTION: Duration = Duration::from_secs(12);
const MAX_CONTACTS: usize = 64;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Message {
    Knock,
    Welcome {
        table: Members,
        /// Whether the sender takes the member of the knocker's name to be up.
        namesake_is_up: bool,
    },
    /// The sender is still knocking too.
    NotYet {
        /// Whether it would found a cluster if nobody else did.
        eligible: bool,
    },
}

/// Where the newcomer comes from.
pub enum Past {
    /// An empty disk.
    None,
    /// A cluster that it founded in error, having lost its disk.
    Founded(ClusterId),
    /// A table that has this disk at another address. Perhaps the folder was copied.
    Moved(Members),
}

/// What a newcomer has come to.
pub enum Verdict {
    /// Its table, and whether it is the first node.
    Member {
        table: Members,
        founder: bool,
    },
    /// Its old table, with its new address.
    Moved(Members),
    Stop(Exit),
}

pub struct Join {
    name: NodeName,
    disk: DiskId,
    past: Past,
    since: Time,
    knock_at: Time,
    /// Members that have addressed this name, and any address that the name had before.
    contacts: BTreeSet<Link>,
    /// A newcomer with a lower id is about, so founding is up to that one.
    defer_until: Time,
    is_own_seed: bool,
    denied_by: Option<Address>,
    warned: bool,
}

impl Join {
    pub fn new(now: Time, name: NodeName, disk: DiskId, past: Past) -> Self {
        let mut contacts = BTreeSet::new();
        if let Past::Moved(table) = &past {
            contacts.extend(table.get(name.id()).map(|own| Link::Outbound(own.address().clone())));
        }
        Self {
            name,
            disk,
            past,
            since: now,
            knock_at: now,
            contacts,
            defer_until: now,
            is_own_seed: false,
            denied_by: None,
            warned: false,
        }
    }

    /// A member of some cluster has written to this name, so that cluster is the one to join.
    pub fn contacted(&mut self, link: Link) {
        if matches!(self.past, Past::Moved(_)) {
            return;
        }
        if self.contacts.len() >= MAX_CONTACTS {
            self.contacts.pop_first();
        }
        self.contacts.insert(link);
    }

    /// The node at `seed` has refused this node's secret.
    pub fn denied(&mut self, seed: &Address) {
        self.denied_by = Some(seed.clone());
    }

    pub fn tick(
        &mut self,
        now: Time,
        config: &Config,
        new_cluster: ClusterId,
        out: &mut Outbox,
    ) -> Option<Verdict> {
        let waited = now.saturating_sub(self.since);
        if let Past::Moved(table) = &self.past {
            if waited >= LISTEN {
                return Some(self.claim_address(config, table.clone()));
            }
        } else if let Some(seed) = self.denied_by.clone().filter(|_| waited >= LISTEN) {
            return Some(Verdict::Stop(Exit::WrongSecret { seed }));
        } else if self.may_found(now, config) && waited >= self.patience(config) {
            return Some(self.found(config, new_cluster));
        }
        if waited >= MEET * 2 && !std::mem::replace(&mut self.warned, true) {
            tracing::warn!(seeds = ?config.seeds, "no seed has let this node in yet; still trying");
        }
        if now >= self.knock_at {
            self.knock_at = now + KNOCK_EVERY.max(waited.min(MEET) / 6);
            let seeds = config.seeds.iter().filter(|_| !matches!(self.past, Past::Moved(_)));
            for link in seeds.cloned().map(Link::Outbound).chain(self.contacts.iter().cloned()) {
                out.post(link, None, wrap(Message::Knock));
            }
        }
        None
    }

    pub fn receive(
        &mut self,
        now: Time,
        config: &Config,
        new_cluster: ClusterId,
        out: &mut Outbox,
        from: &Sender,
        message: Message,
    ) -> Option<Verdict> {
        let me = self.name.id();
        match message {
            // Whoever names this node as a seed is waiting for it, so there is no need to listen on.
            Message::Knock if self.may_found(now, config) && self.patience(config) == LISTEN => {
                return Some(self.found(config, new_cluster));
            }
            Message::Knock => {
                out.reply(from, wrap(Message::NotYet { eligible: self.is_eligible(config) }))
            }
            Message::NotYet { eligible: true } if from.id < me => self.defer_until = now + MEET,
            Message::NotYet { .. } => self.is_own_seed |= from.id == me,
            Message::Welcome { table, namesake_is_up } => {
                return self.welcomed(now, config, from.id, table, namesake_is_up);
            }
        }
        None
    }

    fn welcomed(
        &mut self,
        now: Time,
        config: &Config,
        by: NodeId,
        mut table: Members,
        namesake_is_up: bool,
    ) -> Option<Verdict> {
        let namesake = table.get(self.name.id()).cloned();
        let taken = |namesake: &Member| {
            let (name, address) = (namesake.name.clone(), namesake.address().clone());
            Some(Verdict::Stop(Exit::NameTaken { name, address }))
        };
        match (&self.past, &namesake) {
            (Past::Founded(own), _) if table.cluster() == *own => return None,
            (Past::Moved(own), _) if table.cluster() != own.cluster() => return None,
            (_, Some(namesake)) if by == namesake.id() => return taken(namesake),
            (Past::Moved(_), _) => return None,
            (Past::Founded(own), _) => table.absorb(*own),
            (Past::None, _) => {}
        }
        if table.replicas() != config.replicas {
            let (cluster, own) = (table.replicas(), config.replicas);
            return Some(Verdict::Stop(Exit::OtherReplicas { cluster, own }));
        }
        let entry = match namesake {
            None if table.iter().count() >= limits::MEMBERS => {
                return Some(Verdict::Stop(Exit::Full));
            }
            None => self.entry(config, 0, Phase::Joining),
            Some(gone) if gone.phase == Phase::Gone => {
                self.entry(config, gone.life.saturating_add(1), Phase::Joining)
            }
            Some(old) if namesake_is_up && *old.address() != config.address => {
                // It may have died a moment ago. Ask it, and wait for the seed to make up its mind.
                self.contacted(Link::Outbound(old.address().clone()));
                return if now >= self.since + CONVICTION { taken(&old) } else { None };
            }
            Some(old) => old.with_tenure(self.disk, config.address.clone(), Health::Refilling),
        };
        table.update(entry);
        Some(Verdict::Member { table, founder: false })
    }

    /// A node founds a cluster if it has no seed, or if it is the first of several newcomers that
    /// name each other, but never once a cluster has shown that it knows this name.
    fn may_found(&self, now: Time, config: &Config) -> bool {
        self.is_eligible(config) && now >= self.defer_until
    }

    fn is_eligible(&self, config: &Config) -> bool {
        let listed = self.is_own_seed || config.seeds.contains(&config.address);
        let may = config.seeds.is_empty() || config.discover || listed;
        may && matches!(self.past, Past::None) && self.contacts.is_empty()
    }

    fn patience(&self, config: &Config) -> Duration {
        if config.seeds.is_empty() && !config.discover { LISTEN } else { MEET }
    }

    fn found(&self, config: &Config, cluster: ClusterId) -> Verdict {
        let mut table = Members::new(cluster, config.replicas);
        table.update(self.entry(config, 0, Phase::Active));
        Verdict::Member { table, founder: true }
    }

    fn claim_address(&self, config: &Config, mut table: Members) -> Verdict {
        if let Some(own) = table.get(self.name.id()) {
            table.update(own.with_tenure(self.disk, config.address.clone(), own.tenure.health));
        }
        Verdict::Moved(table)
    }

    fn entry(&self, config: &Config, life: u64, phase: Phase) -> Member {
        let address = config.address.clone();
        let tenure = Tenure { version: 0, disk: self.disk, address, health: Health::Whole };
        Member { name: self.name.clone(), life, phase, tenure }
    }
}

pub fn wrap(message: Message) -> message::Message {
    message::Message::Join(message)
}
