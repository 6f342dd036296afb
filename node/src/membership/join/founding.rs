//! A majority of empty seeds agrees on a *charter*: a new cluster's first member table.
//!
//! This is single-decree Paxos, with the seeds as acceptors. Any two majorities share a seed, and
//! a vote is on disk before it leaves, so partitions and restarts cannot found two clusters. The
//! charter lists the voters as members, so the very first write needs a quorum of them.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::codec::DecodeError;
use cesto_common::machine::Time;
use cesto_common::members::{ClusterId, DiskId, Member, Members, NodeName, Phase};
use cesto_common::{Address, Digest, codec};
use serde::{Deserialize, Serialize};

use super::introduction::{Electorate, seed_list};
use crate::config::Config;
use crate::local::LocalState;
use crate::message::{Ballot, Propose, Vote};
use crate::storage::RecordStore;
use crate::storage::meta::Meta;

/// Between the first proposals of two seeds, so that usually only one proposes.
const STAGGER: Duration = Duration::from_millis(400);
/// How long a majority waits for the other voters, so that they are founders too.
const STRAGGLERS: Duration = Duration::from_millis(300);
const RESEND: Duration = Duration::from_millis(200);

/// A vote on disk. It binds the folder only under the settings that it was cast with.
#[derive(Serialize, Deserialize)]
struct StoredVote {
    settings: Digest,
    vote: Vote,
}

impl Meta for StoredVote {
    const KEY: &'static str = "founding";
}

/// This node's attempt under one ballot.
struct Attempt {
    ballot: Ballot,
    /// `None` while it gathers promises.
    charter: Option<Members>,
    /// The promises, or once there is a charter, the acceptances.
    votes: BTreeMap<Address, Vote>,
    needed: usize,
    majority_at: Option<Time>,
    send_at: Time,
}

/// A newcomer as acceptor, proposer and learner.
pub struct Founding {
    vote: Vote,
    attempt: Option<Attempt>,
    /// When to make the next attempt. `None` until a founding is first possible.
    attempt_at: Option<Time>,
    highest_round: u64,
    chosen: Option<Members>,
}

/// The disk id under which this folder has voted, which a charter may list.
pub fn voted_as(
    store: &RecordStore,
    config: &Config,
    name: &NodeName,
) -> Result<Option<DiskId>, DecodeError> {
    Ok(stored_vote(store, config, name)?.map(|vote| vote.entry.tenure.disk))
}

/// The first table of a new cluster.
pub fn new_charter(local: &mut LocalState, founders: impl IntoIterator<Item = Member>) -> Members {
    let mut table = Members::new(ClusterId(local.rng.u64(..)), local.config.replicas);
    founders.into_iter().for_each(|founder| table.update(founder));
    table
}

/// Logs a founding. It is a warning if a seed had no part in it, as that one may hold older data.
pub fn log(config: &Config, charter: &Members) {
    let (founders, seeds) = (charter.iter().count(), seed_list(config).len());
    if founders < seeds {
        tracing::warn!(
            "{}, which are {founders} of {seeds} seeds; if the others hold an older cluster's data, \
             they will be refused",
            announcement(charter)
        );
    } else {
        tracing::info!("{}", announcement(charter));
    }
}

/// Says that a cluster was founded, and by whom.
pub fn announcement(charter: &Members) -> String {
    let mut founders: Vec<&str> = charter.iter().map(|founder| founder.name.as_str()).collect();
    founders.sort_unstable();
    format!("founded the new cluster {} with {}", charter.cluster(), founders.join(", "))
}

impl Founding {
    /// A vote on disk counts only while the node `is_empty`.
    pub fn new(local: &LocalState, is_empty: bool) -> Self {
        // An empty node whose vote cannot be read has refused to start.
        let stored = stored_vote(&local.store, &local.config, &local.name).ok().flatten();
        let stored = stored.filter(|_| is_empty);
        let entry = local.entry(0, Phase::Active);
        let vote = stored.unwrap_or(Vote { entry, promised: Ballot::default(), accepted: None });
        let highest_round = vote.promised.round;
        Self { vote, attempt: None, attempt_at: None, highest_round, chosen: None }
    }

    /// The charter, once this node knows that a majority has accepted it.
    pub fn chosen(&self) -> Option<&Members> {
        self.chosen.as_ref()
    }

    /// Whether `table` is a charter as it was drawn up, with no change since.
    pub fn is_charter(&self, table: &Members) -> bool {
        self.chosen().or(self.accepted()) == Some(table)
    }

    /// A cluster has members only if its charter was chosen.
    pub fn saw_member_of(&mut self, cluster: ClusterId) {
        if let Some(charter) = self.accepted().filter(|charter| charter.cluster() == cluster) {
            self.chosen = Some(charter.clone());
        }
    }

    /// The acceptor's part.
    pub fn vote(&mut self, now: Time, local: &mut LocalState, propose: Propose) -> Vote {
        let Propose { ballot, charter } = propose;
        if ballot < self.vote.promised {
            return self.vote.clone();
        }
        let accepted = charter.map(|charter| (ballot, charter)).or(self.vote.accepted.clone());
        let vote = Vote { entry: self.vote.entry.clone(), promised: ballot, accepted };
        if vote != self.vote {
            self.vote = vote.clone();
            let settings = settings(&local.config, &local.name);
            local.store.save_meta(&StoredVote { settings, vote });
            self.give_way_to(now, local, ballot);
        }
        self.vote.clone()
    }

    /// The proposer's part. Called for as long as a founding is possible.
    pub fn propose(&mut self, now: Time, local: &mut LocalState, electorate: &Electorate) {
        let attempt_at = *self.attempt_at.get_or_insert(now + STAGGER * electorate.rank.min(5));
        if self.attempt.is_none() && now >= attempt_at {
            let round = self.highest_round.saturating_add(1);
            self.attempt = Some(Attempt {
                ballot: Ballot { round, random: local.rng.u64(..) },
                charter: None,
                votes: BTreeMap::new(),
                needed: electorate.needed,
                majority_at: None,
                send_at: now,
            });
        }
        if let Some(attempt) = &mut self.attempt {
            attempt.advance(now, local, &electorate.voters);
        }
    }

    /// Takes in an acceptor's answer.
    pub fn count(&mut self, now: Time, local: &mut LocalState, seed: &Address, vote: Vote) {
        self.give_way_to(now, local, vote.promised);
        let Some(attempt) = self.attempt.as_mut().filter(|a| a.ballot == vote.promised) else {
            return;
        };
        let has_accepted = vote.accepted.as_ref().is_some_and(|(at, _)| *at == attempt.ballot);
        if has_accepted == attempt.charter.is_some() {
            // A seed may have answered at another of its addresses.
            attempt.votes.retain(|_, other| other.entry.tenure.disk != vote.entry.tenure.disk);
            attempt.votes.insert(seed.clone(), vote);
        }
        if attempt.votes.len() >= attempt.needed {
            attempt.majority_at.get_or_insert(now);
            self.chosen = self.chosen.take().or(attempt.charter.clone());
        }
    }

    fn accepted(&self) -> Option<&Members> {
        self.vote.accepted.as_ref().map(|(_, charter)| charter)
    }

    /// Leaves a higher ballot time to succeed: longer with each round, so that rivals draw apart.
    fn give_way_to(&mut self, now: Time, local: &mut LocalState, ballot: Ballot) {
        self.highest_round = self.highest_round.max(ballot.round);
        if self.attempt.as_ref().is_none_or(|own| own.ballot < ballot) {
            let rounds = self.highest_round.min(8) as u32;
            self.attempt = None;
            self.attempt_at = Some(now + (STAGGER * (2 + rounds)).mul_f64(0.5 + local.rng.f64()));
        }
    }
}

impl Attempt {
    fn advance(&mut self, now: Time, local: &mut LocalState, voters: &[Address]) {
        let all_have_voted = voters.iter().all(|voter| self.votes.contains_key(voter));
        let has_promises = |at| all_have_voted || now >= at + STRAGGLERS;
        if self.charter.is_none() && self.majority_at.is_some_and(has_promises) {
            let promises = std::mem::take(&mut self.votes);
            // A charter that was accepted may have been chosen, so the latest one must stand.
            let accepted = promises.values().filter_map(|vote| vote.accepted.as_ref());
            let latest = accepted.max_by_key(|(ballot, _)| *ballot).map(|(_, table)| table.clone());
            let founders = promises.into_values().map(|vote| vote.entry);
            self.charter = Some(latest.unwrap_or_else(|| new_charter(local, founders)));
            self.send_at = now;
        }
        if now >= self.send_at {
            self.send_at = now + RESEND;
            let propose = Propose { ballot: self.ballot, charter: self.charter.clone() };
            for voter in voters.iter().filter(|voter| !self.votes.contains_key(voter)) {
                local.out.call(voter, &propose);
            }
        }
    }
}

fn stored_vote(
    store: &RecordStore,
    config: &Config,
    name: &NodeName,
) -> Result<Option<Vote>, DecodeError> {
    let stored = store.load_meta::<StoredVote>()?;
    Ok(stored.filter(|stored| stored.settings == settings(config, name)).map(|stored| stored.vote))
}

fn settings(config: &Config, name: &NodeName) -> Digest {
    let settings = (config.secret.fingerprint(), name, &config.address, config.replicas);
    Digest::of(&[&codec::encode(&settings)])
}
