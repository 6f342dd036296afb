//! What a member does as time passes: each mechanism takes its turn.

use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{Health, Member, Phase};

use super::{End, MemberState};
use crate::config::Exit;
use crate::env::Env;
use crate::local::LocalState;
use crate::membership::{advance, liveness};

/// How often a node that is joining or leaving asks those that it waits for.
const NUDGE_EVERY: Duration = Duration::from_millis(100);

impl MemberState {
    pub fn tick(&mut self, now: Time, local: &mut LocalState) -> Result<(), End> {
        let beat = self.beat(local);
        self.liveness.tick(now, &self.view, beat, &mut local.out);
        if !self.liveness.has_heard() {
            self.outsiders.check_seeds(now, &local.config, &self.view).map_err(End::Stop)?;
        }
        self.tick_mechanisms(now, local);
        self.end_refill(now, local)?;
        self.advance_phases(now, local)?;
        self.gossip.tick(&mut Env::new(now, local, &self.view, &self.liveness));
        self.nudge(now, local);
        if self.has_left(local) { Err(End::Stop(Exit::Left)) } else { Ok(()) }
    }

    fn tick_mechanisms(&mut self, now: Time, local: &mut LocalState) {
        let env = &mut Env::new(now, local, &self.view, &self.liveness);
        self.features.tick(env);
        for next in self.forwarder.tick(env, &self.features) {
            next.carry_out(env, &mut self.coordinator, self.transfer.held());
        }
        self.coordinator.tick(env, self.transfer.held());
        self.handoff.tick(env);
        self.scrub.tick(env);
        let Some(own) = env.view.member(env.me) else { return };
        // A rebuild waits for its scrub, as only that makes damage show in the Merkle trees.
        if own.is_whole() || !self.scrub.is_running() {
            self.transfer.tick(env);
        }
        self.rounds.tick(env);
    }

    /// Marks this node as whole again, once a refill or a rebuild has fetched everything.
    fn end_refill(&mut self, now: Time, local: &mut LocalState) -> Result<(), End> {
        let Some(own) = self.view.member(local.name.id()) else { return Ok(()) };
        if own.is_whole() || !self.transfer.wanted().is_empty() {
            return Ok(());
        }
        let mut whole = own.clone();
        whole.tenure.health = Health::Whole;
        self.update(now, local, [whole])
    }

    /// Moves on the joins and leaves that can take their next step.
    fn advance_phases(&mut self, now: Time, local: &mut LocalState) -> Result<(), End> {
        self.is_known_to_all = self.is_known_to_all || self.liveness.all_have_seen(&self.view);
        let caught_up = self.beat(local).caught_up;
        let steps = advance::steps(&Env::new(now, local, &self.view, &self.liveness), caught_up);
        self.update(now, local, steps)
    }

    /// Pings the members that this node's join or leave waits for. The regular heartbeats would
    /// do, but each phase would then take a whole period.
    fn nudge(&mut self, now: Time, local: &mut LocalState) {
        if now < self.nudge_at || self.own_phase(local) == Some(Phase::Active) {
            return;
        }
        let beat = self.beat(local);
        let env = &mut Env::new(now, local, &self.view, &self.liveness);
        let laggards: Vec<&Member> = advance::laggards(env).collect();
        self.nudge_at = now + NUDGE_EVERY * (1 + laggards.len() as u32 / 8);
        laggards.into_iter().for_each(|member| liveness::ping(env.out, member, beat));
    }

    /// Whether the process may end: the node is off the ring, its disk is empty, and another
    /// member has the table that says so.
    fn has_left(&self, local: &LocalState) -> bool {
        let buffer = &local.store.buffer;
        let knows = |member: &Member| self.liveness.beat_under(&self.view, member.id()).is_some();
        self.own_phase(local).is_none()
            && local.store.index.counts().is_empty()
            && buffer.durable() == buffer.latest()
            && self.view.members().iter().any(knows)
    }
}
