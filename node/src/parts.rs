//! The mechanisms that look after a member's data, and the wiring between them.

use cesto_common::Key;
use cesto_common::PartitionSet;
use cesto_common::machine::Time;
use cesto_common::members::{Health, Member, Phase};
use cesto_common::request::Request;

use crate::admin::{self, Answer, Command, Counters, records};
use crate::config::Config;
use crate::coordinator::{Client, Coordinator};
use crate::env::Env;
use crate::handoff::Handoff;
use crate::message::{Message, Sender};
use crate::repair::{self, Rounds};
use crate::replica::{self, Ask};
use crate::scrub::{self, Scrub};
use crate::transfer::Transfer;

pub struct Parts {
    pub coordinator: Coordinator,
    pub transfer: Transfer,
    handoff: Handoff,
    rounds: Rounds,
    scrub: Scrub,
    /// The version of the tenure for which this node last began to refill.
    refilling: Option<u64>,
}

impl Parts {
    pub fn new(now: Time, config: &Config, held: PartitionSet) -> Self {
        Self {
            coordinator: Coordinator::default(),
            transfer: Transfer::new(held),
            handoff: Handoff::new(),
            rounds: Rounds::new(config.repair_interval, now),
            scrub: Scrub::new(now, config.scrub_interval),
            refilling: None,
        }
    }

    /// Adjusts to a new view.
    pub fn follow(&mut self, env: &mut Env) {
        self.handoff.follow(env.now);
        self.transfer.follow(env);
        let own = env.view.member(env.me).filter(|own| !own.is_whole());
        if let Some(own) = own.filter(|own| self.refilling != Some(own.tenure.version)) {
            self.refilling = Some(own.tenure.version);
            self.transfer.start_over(env);
            if own.tenure.health == Health::Rebuilding {
                tracing::warn!(
                    "this node gave wrong answers; checking its records to rebuild them"
                );
                self.scrub.start(env);
            }
        }
    }

    /// Whether this node has what it is to hold and, if it is leaving, no hint left.
    pub fn is_caught_up(&self, env: &Env) -> bool {
        let leaving = env.view.member(env.me).is_some_and(|own| own.phase == Phase::Leaving);
        self.transfer.wanted().is_empty() && (!leaving || env.store.hint_targets().is_empty())
    }

    pub fn peer_returned(&mut self, peer: &Member) {
        tracing::info!(node = %peer.name, "a member is answering again");
        self.rounds.peer_returned(peer.id());
    }

    /// Returns this node's entry if it has become whole again.
    pub fn tick(&mut self, env: &mut Env) -> Option<Member> {
        self.coordinator.tick(env, self.transfer.held());
        self.handoff.tick(env);
        self.scrub.tick(env);
        let own = env.view.member(env.me)?;
        // Damage shows in the Merkle trees only once a scrub has found it.
        if own.is_whole() || !self.scrub.is_running() {
            self.transfer.tick(env);
        }
        self.rounds.tick(env);
        (!own.is_whole() && self.transfer.wanted().is_empty()).then(|| {
            let mut whole = own.clone();
            whole.tenure.health = Health::Whole;
            whole
        })
    }

    pub fn coordinate(&mut self, env: &mut Env, client: Client, request: Request) {
        self.coordinator.start(env, self.transfer.held(), client, request);
    }

    /// Returns the entry of a replica that is to be rebuilt.
    pub fn receive(&mut self, env: &mut Env, from: &Sender, message: Message) -> Option<Member> {
        match message {
            Message::Replica(ask) => {
                let written: Option<Key> = match &ask {
                    Ask::Keep { key, .. } => Some(key.clone()),
                    Ask::Fetch { .. } => None,
                };
                replica::serve(env, self.transfer.held(), from, ask);
                self.coordinator.key_written(env, self.transfer.held(), &written?);
            }
            Message::Coordinator(answer) => {
                let wrong = env.view.member(self.coordinator.receive(env, from.id, answer)?)?;
                return quarantine(env, wrong);
            }
            Message::Handoff(message) => self.handoff.receive(env, from, message),
            Message::Repair(call, ask) => repair::serve(env, from, call, ask),
            Message::Repaired(call, answer) => {
                let answer = self.transfer.receive(env, call, answer)?;
                self.rounds.receive(env, call, answer);
            }
            Message::Scrub(missing) => scrub::serve(env, from, missing),
            Message::Join(_) | Message::Gossip(_) | Message::Heartbeat(_) => {}
        }
        None
    }

    /// Runs an admin's command. It may give an entry for the member table.
    pub fn run(
        &mut self,
        env: &mut Env,
        command: Command,
    ) -> Result<(Answer, Option<Member>), String> {
        let restarted = || String::from("the node has restarted since; run the command again");
        let answer = match command {
            Command::Leave(name) => return Ok((Answer::Done, Some(admin::leave(env, &name)?))),
            Command::Remove { name, force } => {
                return Ok((Answer::Done, Some(admin::remove(env, &name, force)?)));
            }
            Command::StartRepair { dry_run } => {
                self.rounds.start_job(env, dry_run);
                return self.run(env, Command::RepairProgress { skip: 0 });
            }
            Command::StartScrub => {
                self.scrub.start(env);
                return self.run(env, Command::ScrubProgress);
            }
            Command::RepairProgress { skip } => {
                Answer::Repair(self.rounds.job_progress(skip).ok_or_else(restarted)?)
            }
            Command::ScrubProgress => Answer::Scrub(self.scrub.progress().ok_or_else(restarted)?),
            Command::Inspect(key) => records::inspect(env.store, &key),
            Command::Export { after } => records::export(env.store, after.as_ref())?,
            Command::Import(records) => records::import(env.store, &records)?,
            Command::Report => unreachable!("the node reports for itself"),
        };
        Ok((answer, None))
    }

    pub fn counters(&self, restored: u64) -> Counters {
        let (keys_repaired, repair_bytes) = self.rounds.totals();
        let (read_repairs, handed_over) =
            (self.coordinator.read_repairs(), self.handoff.handed_over());
        Counters { read_repairs, keys_repaired, repair_bytes, handed_over, restored }
    }
}

/// Leaves a replica out of reads until it is rebuilt. One at a time, or none would be left to read.
fn quarantine(env: &Env, wrong: &Member) -> Option<Member> {
    let in_the_way = |member: &Member| !member.is_whole() && env.liveness.is_up(member.id());
    if env.view.members().iter().any(in_the_way) {
        return None;
    }
    tracing::warn!(node = %wrong.name, "three wrong answers in a row; it is left out until rebuilt");
    Some(wrong.with_tenure(wrong.tenure.disk, wrong.address().clone(), Health::Rebuilding))
}
