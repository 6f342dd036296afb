//! Takes on a member table, first or changed, and has every mechanism adjust to it.

use cesto_common::PartitionSet;
use cesto_common::machine::{Link, Time};
use cesto_common::members::{Health, Member, Members, NodeId};
use cesto_common::view::View;

use super::{End, MemberState};
use crate::config::Exit;
use crate::coordinator::Coordinator;
use crate::env::Env;
use crate::forward::Forwarder;
use crate::handoff::Handoff;
use crate::local::LocalState;
use crate::membership::features::Features;
use crate::membership::gossip::Gossip;
use crate::membership::join::Past;
use crate::membership::liveness::Liveness;
use crate::membership::outsiders::Outsiders;
use crate::message::abilities;
use crate::repair::Rounds;
use crate::scrub::Scrub;
use crate::storage::meta::Identity;
use crate::transfer::Transfer;

impl MemberState {
    /// Becomes a member under `table`. `held` are the partitions that the node has caught up on.
    pub fn new(now: Time, local: &mut LocalState, table: Members, held: PartitionSet) -> Self {
        local.out.cluster = Some(table.cluster());
        let mut member = Self {
            view: View::new(table),
            liveness: Liveness::new(now, local.name.id()),
            gossip: Gossip::default(),
            features: Features::new(abilities()),
            outsiders: Outsiders::new(now),
            forwarder: Forwarder::default(),
            coordinator: Coordinator::default(),
            handoff: Handoff::new(),
            transfer: Transfer::new(held),
            rounds: Rounds::new(local.config.repair_interval, now),
            scrub: Scrub::new(now, local.config.scrub_interval),
            is_known_to_all: false,
            nudge_at: now,
            refilling: None,
        };
        member.follow_view(now, local);
        member
    }

    /// Leaves a replica that gave wrong answers out of reads until it is rebuilt. Only one member
    /// is left out at a time, or none would be left to read from.
    pub fn quarantine(
        &mut self,
        now: Time,
        local: &mut LocalState,
        node: NodeId,
    ) -> Result<(), End> {
        let Some(wrong) = self.view.member(node) else { return Ok(()) };
        let is_left_out = |member: &Member| !member.is_whole() && self.liveness.is_up(member.id());
        if self.view.members().iter().any(is_left_out) {
            return Ok(());
        }
        tracing::warn!(node = %wrong.name, "three wrong answers in a row; it is left out until rebuilt");
        let entry =
            wrong.with_tenure(wrong.tenure.disk, wrong.address().clone(), Health::Rebuilding);
        self.update(now, local, [entry])
    }

    /// Writes `entries` into the member table.
    pub(super) fn update(
        &mut self,
        now: Time,
        local: &mut LocalState,
        entries: impl IntoIterator<Item = Member>,
    ) -> Result<(), End> {
        let mut entries = entries.into_iter().peekable();
        if entries.peek().is_none() {
            return Ok(());
        }
        let mut table = self.view.table().clone();
        entries.for_each(|entry| table.update(entry));
        if table == *self.view.table() { Ok(()) } else { self.adopt(now, local, table) }
    }

    /// Moves to `table`, which has all that the present one has. If it has this node's name on
    /// another disk or at another address, the membership may end instead.
    pub(super) fn adopt(
        &mut self,
        now: Time,
        local: &mut LocalState,
        mut table: Members,
    ) -> Result<(), End> {
        if let Some(own) = table.get(local.name.id()) {
            let address = own.address().clone();
            let is_own_disk = own.tenure.disk == local.disk;
            let is_own_address = address == local.config.address;
            match (is_own_disk, is_own_address) {
                (true, true) => {}
                // The data folder has been started elsewhere, perhaps as a copy.
                (true, false) => {
                    let guide = self.guide(own);
                    return Err(End::Rejoin(Past::Moved(table), Some(guide)));
                }
                // An older disk is back at the address, so the newer one is not running.
                (false, true) => {
                    table.update(own.with_tenure(local.disk, address, Health::Refilling))
                }
                (false, false) => return Err(self.displaced_by(local, own)),
            }
        }
        for member in table.iter() {
            if self.view.table().get(member.id()).is_none_or(|old| old.phase != member.phase) {
                tracing::info!(node = %member.name, phase = ?member.phase, "membership changed");
            }
        }
        self.view = self.view.with_table(table);
        self.follow_view(now, local);
        Ok(())
    }

    /// The table gives this node's name to another disk, `rival`. If the rival came later, it has
    /// replaced this node, which stops. But a node that started empty may have joined through a
    /// seed that had not heard of the rival, which may be long dead. Joining again finds that out.
    fn displaced_by(&self, local: &LocalState, rival: &Member) -> End {
        let own = self.view.table().get(rival.id());
        if !local.is_new && own.is_some_and(|own| own.tenure.version < rival.tenure.version) {
            let address = rival.address().clone();
            return End::Stop(Exit::Replaced { name: local.name.clone(), address });
        }
        End::Rejoin(Past::Displaced(self.view.table().cluster()), Some(self.guide(rival)))
    }

    /// A member to join through again, now that `rival` has this node's name.
    fn guide(&self, rival: &Member) -> Link {
        let others = self.view.members().iter().filter(|member| member.id() != rival.id());
        let guide = others.max_by_key(|member| self.liveness.is_up(member.id()));
        Link::Outbound(guide.unwrap_or(rival).address().clone())
    }

    /// Stores the view's table, and tells each mechanism that it has changed.
    fn follow_view(&mut self, now: Time, local: &mut LocalState) {
        let (name, secret) = (local.name.clone(), local.config.secret.fingerprint());
        let table = self.view.table().clone();
        local.store.save_meta(&Identity { name, disk: local.disk, secret, table });
        self.liveness.follow(now, &self.view);
        self.features.follow(now, local.name.id(), &self.view);
        self.handoff.follow(now);
        let env = &mut Env::new(now, local, &self.view, &self.liveness);
        self.transfer.follow(env);
        // The table says that this disk is new or has given wrong answers, so fetch everything.
        if let Some(own) = env.view.member(env.me)
            && !own.is_whole()
            && self.refilling != Some(own.tenure.version)
        {
            self.refilling = Some(own.tenure.version);
            self.transfer.start_over(env);
            if own.tenure.health == Health::Rebuilding {
                tracing::warn!(
                    "this node gave wrong answers; checking its records to rebuild them"
                );
                self.scrub.start(env);
            }
        }
        self.gossip.spread_news();
    }
}
