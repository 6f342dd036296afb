//! What newcomers tell each other, so that they can found a cluster or move one together.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{ClusterId, Member, Members, NodeId};
use cesto_common::{Address, limits};

use crate::config::Config;
use crate::local::LocalState;
use crate::message::Introduction;

/// A seed that has not introduced itself for this long counts as away.
const FRESH: Duration = Duration::from_secs(2);

/// The newcomers that this one has met.
#[derive(Default)]
pub struct Newcomers {
    seeds: BTreeMap<Address, (Time, Introduction)>,
    /// The new entries of those that have moved from the same cluster as this one.
    moved: BTreeMap<NodeId, Member>,
}

/// The seeds, sorted by what each would say to a founding by this node.
#[derive(Default)]
pub struct Electorate {
    pub voters: Vec<Address>,
    /// The voters that come before this node in proposing.
    pub rank: u32,
    /// A majority of the seeds.
    pub needed: usize,
    /// Those that do not answer, or are not ready to vote.
    pub absent: Vec<Address>,
    /// Those that are set up for another cluster, and how.
    pub dissenting: Vec<(Address, &'static str)>,
    /// Those with the data of a cluster. While there is one, nothing is founded.
    pub with_data: Vec<Address>,
    /// Whether this node is one of its own seeds. If not, it is there to join.
    pub includes_self: bool,
}

impl Electorate {
    pub fn can_found(&self) -> bool {
        self.includes_self && self.with_data.is_empty() && self.voters.len() >= self.needed
    }
}

/// With discovery, the nodes that were found and this one stand for the list of seeds.
pub fn seed_list(config: &Config) -> BTreeSet<Address> {
    config.seeds.iter().chain(config.discover.then_some(&config.address)).cloned().collect()
}

impl Newcomers {
    /// `seed` is the address at which `other` was asked, if it was.
    pub fn note(
        &mut self,
        now: Time,
        seed: Option<&Address>,
        other: Introduction,
        moved_from: Option<ClusterId>,
    ) {
        let is_fellow = moved_from.is_some() && other.moved_from == moved_from;
        if is_fellow && self.moved.len() < limits::MEMBERS {
            self.moved.insert(other.entry.id(), other.entry.clone());
        }
        if let Some(seed) = seed {
            self.seeds.insert(seed.clone(), (now, other));
        }
    }

    pub fn moved(&self) -> impl Iterator<Item = &Member> {
        self.moved.values()
    }

    /// The other members of `table` that have not shown up at a new address.
    pub fn unmoved<'a>(&self, table: &'a Members, me: NodeId) -> Vec<&'a Member> {
        table.present().filter(|m| m.id() != me && !self.moved.contains_key(&m.id())).collect()
    }

    pub fn electorate(&self, now: Time, local: &LocalState) -> Electorate {
        let (config, list) = (&local.config, seed_list(&local.config));
        let includes_self = list.contains(&config.address);
        let mut electorate = Electorate { includes_self, ..Electorate::default() };
        let (mut disks, mut silent) = (BTreeSet::new(), 0);
        for seed in list.iter().cloned() {
            let Some((_, other)) = self.seeds.get(&seed).filter(|(at, _)| now < *at + FRESH) else {
                electorate.absent.push(seed);
                silent += 1;
                continue;
            };
            // A node that is listed under two addresses is one seed.
            if !disks.insert(other.entry.tenure.disk) {
                continue;
            }
            electorate.includes_self |= other.entry.tenure.disk == local.disk;
            if other.moved_from.is_some() {
                electorate.with_data.push(seed);
            } else if other.replicas != config.replicas {
                electorate.dissenting.push((seed, "has another --replicas"));
            } else if !other.seeds.iter().all(|theirs| list.contains(theirs)) {
                electorate.dissenting.push((seed, "has seeds that this node has not"));
            } else if other.will_vote {
                electorate.rank += u32::from(other.entry.id() < local.name.id());
                electorate.voters.push(seed);
            } else {
                electorate.absent.push(seed);
            }
        }
        // Discovery cannot know who is missing, so it reckons with N nodes at least.
        let least = if config.discover { config.replicas.into() } else { 0 };
        electorate.needed = (disks.len() + silent).max(least) / 2 + 1;
        electorate
    }
}
