//! When repair runs: with each peer once an interval, with a peer that has come back, and when an
//! admin asks.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{Member, NodeId};
use cesto_common::{Digest, Partition};

use super::session::{Session, SessionState};
use crate::env::Env;
use crate::message::admin::RepairProgress;
use crate::message::{CorrelationId, RepairAnswer, Scope};

/// Differing keys that one report to an admin names.
const KEYS_PER_REPORT: usize = 32_768;

/// An admin's repair: one session with each member whose id is higher. Once every member has run
/// one, in the order of their ids, every pair has met and all copies agree.
struct Job {
    dry_run: bool,
    peers: VecDeque<NodeId>,
    progress: RepairProgress,
}

/// Why a session runs.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Cause {
    /// It is part of the [`Job`].
    Admin,
    /// Its peer was due.
    Routine,
}

/// Runs one repair [`Session`] at a time: first an admin's, then those with peers that are due.
pub struct Rounds {
    interval: Option<Duration>,
    next_round: Time,
    due: BTreeSet<NodeId>,
    job: Option<Job>,
    session: Option<(Session, Cause)>,
    keys: u64,
    bytes: u64,
}

impl Rounds {
    /// `first` is when the first round is due.
    pub fn new(interval: Option<Duration>, first: Time) -> Self {
        Self {
            interval,
            next_round: first,
            due: BTreeSet::new(),
            job: None,
            session: None,
            keys: 0,
            bytes: 0,
        }
    }

    /// Keys repaired and bytes exchanged since the start.
    pub fn totals(&self) -> (u64, u64) {
        (self.keys, self.bytes)
    }

    /// A peer that was down has missed writes.
    pub fn peer_returned(&mut self, peer: NodeId) {
        if self.interval.is_some() {
            self.due.insert(peer);
        }
    }

    /// Starts an admin's repair, in place of any earlier one.
    pub fn start_job(&mut self, env: &mut Env, dry_run: bool) {
        let peers: VecDeque<NodeId> =
            env.view.members().iter().map(Member::id).filter(|&id| id > env.me).collect();
        // Each partition is counted by the lowest of its live owners.
        let counted_here = |&partition: &Partition| {
            let live =
                env.view.owners(partition).map(Member::id).filter(|&id| env.liveness.is_up(id));
            live.clone().count() > 1 && live.min() == Some(env.me)
        };
        let progress = RepairProgress {
            job: env.out.new_id().0,
            peers: peers.len() as u64,
            partitions_compared: Partition::all().filter(counted_here).count() as u64,
            ..RepairProgress::default()
        };
        self.job = Some(Job { dry_run, peers, progress });
        // A routine session makes way, and runs again afterwards.
        if let Some((session, Cause::Routine)) = self.session.take() {
            self.due.insert(session.peer());
        }
        self.tick(env);
    }

    /// How the admin's repair stands, with the differing keys from the `skip`th on.
    pub fn job_progress(&self, skip: u64) -> Option<RepairProgress> {
        let all = &self.job.as_ref()?.progress;
        let rest = all.keys.get(usize::try_from(skip).ok()?..).unwrap_or_default();
        let keys = rest[..rest.len().min(KEYS_PER_REPORT)].to_vec();
        let done = all.peers_done == all.peers && keys.len() == rest.len();
        Some(RepairProgress { keys, done, failed: all.failed.clone(), ..*all })
    }

    pub fn receive(&mut self, env: &mut Env, id: CorrelationId, answer: RepairAnswer) {
        if let Some((session, _)) = self.session.as_mut().filter(|(s, _)| s.awaits(id)) {
            session.receive(env, answer);
            self.tick(env);
        }
    }

    pub fn tick(&mut self, env: &mut Env) {
        if let Some(interval) = self.interval.filter(|_| env.now >= self.next_round) {
            self.next_round = env.now.saturating_add(interval);
            self.due.extend(env.view.members().iter().map(Member::id).filter(|&id| id != env.me));
        }
        while self.run_session(env) != SessionState::Running {
            self.session = self.next_session(env);
            if self.session.is_none() {
                return;
            }
        }
    }

    fn next_session(&mut self, env: &mut Env) -> Option<(Session, Cause)> {
        if let Some(job) = &mut self.job
            && let Some(peer) = job.peers.pop_front()
        {
            return Some((Session::start(env, peer, Scope::Shared, job.dry_run), Cause::Admin));
        }
        let peer = self.due.pop_first()?;
        Some((Session::start(env, peer, Scope::Shared, false), Cause::Routine))
    }

    /// Moves the session on, and counts what it has done. With none, there is nothing left to do.
    fn run_session(&mut self, env: &mut Env) -> SessionState {
        let Some((session, cause)) = &mut self.session else { return SessionState::Succeeded };
        let state = session.tick(env);
        let (keys, bytes) = session.take_progress();
        let job = self.job.as_mut().filter(|_| *cause == Cause::Admin);
        self.bytes += bytes;
        if !job.as_ref().is_some_and(|job| job.dry_run) {
            self.keys += keys.len() as u64;
        }
        if let Some(Job { progress, .. }) = job {
            progress.keys.extend(keys.iter().map(|key| Digest::of(&[&key.hash()]).short()));
            progress.bytes_exchanged += bytes;
            if state != SessionState::Running {
                progress.peers_done += 1;
            }
            if state == SessionState::Failed {
                progress.failed.push(session.peer());
            }
        }
        state
    }
}
