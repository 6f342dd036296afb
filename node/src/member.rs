//! A node that belongs to a cluster: keeps its view current, and lends it to the [`Parts`].

use std::time::Duration;

use cesto_common::call::Abilities;
use cesto_common::machine::{Link, Time};
use cesto_common::members::{ClusterId, Health, Member, Members, Phase};
use cesto_common::request::{Code, Outcome, Refusal, Request};
use cesto_common::view::View;
use cesto_common::{Address, PartitionSet};

use crate::admin::{Answer, Command, Report};
use crate::config::Exit;
use crate::coordinator::Client;
use crate::env::Env;
use crate::forward::{Forwarder, Next};
use crate::handoff;
use crate::host::Host;
use crate::membership::advance;
use crate::membership::features::Features;
use crate::membership::gossip::{self, Gossip};
use crate::membership::join::{self, Past};
use crate::membership::liveness::{self, Beat, Liveness};
use crate::membership::outsiders::{self, Outsiders};
use crate::message::{Message, Sender};
use crate::outbox::Outbox;
use crate::parts::Parts;
use crate::store::meta::Identity;

/// How often a node that is joining or leaving asks those that it waits for.
const NUDGE_EVERY: Duration = Duration::from_millis(100);

/// Why a node is a member no longer.
pub enum End {
    /// It must join again. The link leads to someone to ask.
    Rejoin(Past, Option<Link>),
    Stop(Exit),
}

pub struct Membership {
    view: View,
    liveness: Liveness,
    gossip: Gossip,
    pub features: Features,
    pub outsiders: Outsiders,
    forwarder: Forwarder,
    parts: Parts,
    /// Until the live members know of a newcomer, it may not know of their changes either.
    introduced: bool,
    nudge_at: Time,
}

/// Borrows the [`Env`] and leaves the other fields free.
macro_rules! env {
    ($self:ident, $now:ident, $host:ident) => {
        &mut Env {
            now: $now,
            me: $host.name.id(),
            view: &$self.view,
            liveness: &$self.liveness,
            store: &mut $host.store,
            out: &mut $host.out,
            rng: &mut $host.rng,
        }
    };
}

impl Membership {
    pub fn new(
        now: Time,
        host: &mut Host,
        table: Members,
        held: PartitionSet,
        abilities: Abilities,
    ) -> Self {
        host.out.cluster = Some(table.cluster());
        let mut member = Self {
            view: View::new(table),
            liveness: Liveness::new(now, host.name.id()),
            gossip: Gossip::default(),
            parts: Parts::new(now, &host.config, held),
            features: Features::new(abilities),
            outsiders: Outsiders::new(now),
            forwarder: Forwarder::default(),
            introduced: false,
            nudge_at: now,
        };
        member.follow(now, host);
        member
    }

    pub fn view(&self) -> &View {
        &self.view
    }

    /// Whether this node coordinates requests.
    fn is_open(&self, host: &Host) -> bool {
        let own = self.view.member(host.name.id());
        own.is_some_and(|own| own.phase != Phase::Joining || self.introduced)
    }

    /// Whether a router does well to send requests here.
    pub fn is_serving(&self, host: &Host) -> bool {
        let up = self.view.members().iter().filter(|member| self.liveness.is_up(member.id()));
        self.is_open(host) && up.count() >= self.view.quorum(None)
    }

    pub fn tick(&mut self, now: Time, host: &mut Host) -> Result<(), End> {
        let beat = self.beat(now, host);
        self.liveness.tick(now, &self.view, beat, &mut host.out);
        if !self.liveness.has_heard() {
            self.outsiders.check_seeds(now, &host.config, &self.view).map_err(End::Stop)?;
        }
        self.features.tick(env!(self, now, host));
        for next in self.forwarder.tick(env!(self, now, host), &self.features) {
            self.go_on(now, host, next);
        }
        let whole = self.parts.tick(env!(self, now, host));
        self.update(now, host, whole)?;
        self.advance(now, host)?;
        self.gossip.tick(env!(self, now, host), &host.config.seeds);
        self.nudge(now, host);
        if self.has_left(host) { Err(End::Stop(Exit::Left)) } else { Ok(()) }
    }

    pub fn coordinate(&mut self, now: Time, host: &mut Host, client: Client, request: Request) {
        if self.is_open(host) {
            let next = self.forwarder.start(env!(self, now, host), &self.features, client, request);
            self.go_on(now, host, next);
        } else {
            let busy =
                Refusal::new(Code::Busy, "busy: the node is joining or has left; try again soon");
            client.answer(now, &mut host.out, Err(busy));
        }
    }

    /// Takes in an owner's answer to a write that was forwarded to it.
    pub fn forward_returned(&mut self, now: Time, host: &mut Host, call: u64, outcome: Outcome) {
        let next = self.forwarder.receive(env!(self, now, host), &self.features, call, outcome);
        self.go_on(now, host, next);
    }

    fn go_on(&mut self, now: Time, host: &mut Host, next: Next) {
        let env = env!(self, now, host);
        match next {
            Next::Nothing => {}
            Next::Coordinate(client, request) => self.parts.coordinate(env, client, request),
            Next::Written(request) => {
                self.parts.coordinator.key_written(env, self.parts.transfer.held(), &request.key);
            }
        }
    }

    /// Answers every client with `refusal`.
    pub fn abandon(&mut self, now: Time, out: &mut Outbox, refusal: &Refusal) {
        self.forwarder.abandon(now, out, refusal);
        self.parts.coordinator.abandon(now, out, refusal);
    }

    /// The node at `address` could not read one of this node's frames.
    pub fn refused_by(&mut self, now: Time, address: &Address) {
        self.features.refused(now, &self.view, address);
    }

    /// Takes in a message from this cluster, or a knock.
    pub fn receive(
        &mut self,
        now: Time,
        host: &mut Host,
        from: &Sender,
        message: Message,
    ) -> Result<(), End> {
        match message {
            Message::Join(join::Message::Knock) => {
                let (table, namesake_is_up) =
                    (self.view.table().clone(), self.liveness.is_up(from.id));
                host.out.reply(from, join::wrap(join::Message::Welcome { table, namesake_is_up }));
                Ok(())
            }
            Message::Gossip(message) => match gossip::receive(env!(self, now, host), from, message)
            {
                Some(table) => self.adopt(now, host, table),
                None => Ok(()),
            },
            Message::Heartbeat(message) => {
                let beat = self.beat(now, host);
                if self.liveness.receive(now, &self.view, beat, &mut host.out, from, &message) {
                    self.view.member(from.id).inspect(|peer| self.parts.peer_returned(peer));
                }
                let differs =
                    matches!(message, liveness::Message::Pong(theirs) if theirs.view != beat.view);
                if differs && self.is_moving(host) {
                    gossip::offer(env!(self, now, host), from);
                }
                Ok(())
            }
            message => {
                let entry = self.parts.receive(env!(self, now, host), from, message);
                self.update(now, host, entry)
            }
        }
    }

    /// Takes in a message from another cluster.
    pub fn meet(
        &mut self,
        now: Time,
        host: &mut Host,
        cluster: ClusterId,
        from: &Sender,
        message: Message,
    ) -> Result<(), End> {
        let theirs = self.outsiders.receive(env!(self, now, host), cluster, from, message);
        if theirs.is_some_and(|theirs| outsiders::gives_way(host, &self.view, &theirs)) {
            tracing::warn!("this empty node has a place in cluster {cluster}; joining that one");
            return Err(End::Rejoin(Past::Empty, from.link.clone()));
        }
        Ok(())
    }

    pub fn run(&mut self, now: Time, host: &mut Host, command: Command) -> Result<Answer, String> {
        let (answer, entry) = self.parts.run(env!(self, now, host), command)?;
        // A new phase changes no tenure, so this cannot end the membership.
        self.update(now, host, entry).ok();
        Ok(answer)
    }

    /// Adds what only a member can say.
    pub fn report(&self, now: Time, host: &mut Host, report: &mut Report) {
        let members = self.view.members().iter().map(Member::id);
        report.table = Some(self.view.table().clone());
        report.down = members.filter(|&id| !self.liveness.is_up(id)).collect();
        report.serving = report.disk_failure.is_none() && self.is_serving(host);
        report.partitions_wanted = self.parts.transfer.wanted().len() as u64;
        report.counters = self.parts.counters(host.store.restored());
        let env = env!(self, now, host);
        report.strays = handoff::strays(env).iter().map(|p| env.store.tree().keys_in(p)).sum();
    }

    fn beat(&self, now: Time, host: &mut Host) -> Beat {
        let env = env!(self, now, host);
        Beat { view: self.view.digest(), caught_up: self.parts.is_caught_up(env) }
    }

    fn is_moving(&self, host: &Host) -> bool {
        let at_rest =
            self.view.member(host.name.id()).is_some_and(|own| own.phase == Phase::Active);
        !at_rest || self.parts.transfer.is_unannounced()
    }

    fn advance(&mut self, now: Time, host: &mut Host) -> Result<(), End> {
        self.introduced = self.introduced || self.liveness.all_have_seen(&self.view);
        let caught_up = self.beat(now, host).caught_up;
        let env = env!(self, now, host);
        let steps = advance::steps(env, caught_up);
        self.update(now, host, steps)
    }

    /// Heartbeats alone would get there too, a period for each step.
    fn nudge(&mut self, now: Time, host: &mut Host) {
        let has_a_step_ahead =
            self.view.member(host.name.id()).is_none_or(|own| own.phase != Phase::Active);
        if now >= self.nudge_at && has_a_step_ahead {
            let beat = self.beat(now, host);
            let env = env!(self, now, host);
            let laggards: Vec<&Member> = advance::laggards(env).collect();
            self.nudge_at = now + NUDGE_EVERY * (1 + laggards.len() as u32 / 8);
            laggards.into_iter().for_each(|member| liveness::ping(env.out, member, beat));
        }
    }

    /// Gone, empty on disk too, and someone else knows.
    fn has_left(&self, host: &Host) -> bool {
        let disk = &host.store.disk;
        let knows = |member: &Member| self.liveness.beat_under(&self.view, member.id()).is_some();
        self.view.member(host.name.id()).is_none()
            && host.store.counts().is_empty()
            && disk.durable() == disk.latest()
            && self.view.members().iter().any(knows)
    }

    fn update(
        &mut self,
        now: Time,
        host: &mut Host,
        entries: impl IntoIterator<Item = Member>,
    ) -> Result<(), End> {
        let mut entries = entries.into_iter().peekable();
        if entries.peek().is_none() {
            return Ok(());
        }
        let mut table = self.view.table().clone();
        entries.for_each(|entry| table.update(entry));
        if table == *self.view.table() { Ok(()) } else { self.adopt(now, host, table) }
    }

    /// Moves to a table that has all that the present one has.
    fn adopt(&mut self, now: Time, host: &mut Host, mut table: Members) -> Result<(), End> {
        if let Some(own) = table.get(host.name.id()) {
            let address = own.address().clone();
            match (own.tenure.disk == host.disk, address == host.config.address) {
                (true, true) => {}
                (true, false) => {
                    let guide = self.guide(own);
                    return Err(End::Rejoin(Past::Moved(table), Some(guide)));
                }
                // An older disk is back at the address, so the newer one is not running.
                (false, true) => {
                    table.update(own.with_tenure(host.disk, address, Health::Refilling))
                }
                (false, false) => return Err(self.displaced_by(host, own)),
            }
        }
        for member in table.iter() {
            if self.view.table().get(member.id()).is_none_or(|old| old.phase != member.phase) {
                tracing::info!(node = %member.name, phase = ?member.phase, "membership changed");
            }
        }
        self.view = self.view.with_table(table);
        self.follow(now, host);
        Ok(())
    }

    /// Another disk has this node's name. That may be its heir, or else a dead forerunner that its
    /// seed had not heard of. Where it may be either, joining again finds out whether it is alive.
    fn displaced_by(&self, host: &Host, rival: &Member) -> End {
        let own = self.view.table().get(rival.id());
        if !host.is_new && own.is_some_and(|own| own.tenure.version < rival.tenure.version) {
            let address = rival.address().clone();
            return End::Stop(Exit::Replaced { name: host.name.clone(), address });
        }
        End::Rejoin(Past::Displaced(self.view.table().cluster()), Some(self.guide(rival)))
    }

    /// A member to join through again, now that `rival` has this node's name.
    fn guide(&self, rival: &Member) -> Link {
        let others = self.view.members().iter().filter(|member| member.id() != rival.id());
        let guide = others.max_by_key(|member| self.liveness.is_up(member.id()));
        Link::Outbound(guide.unwrap_or(rival).address().clone())
    }

    fn follow(&mut self, now: Time, host: &mut Host) {
        let (name, secret) = (host.name.clone(), host.config.secret.fingerprint());
        host.store.save_meta(&Identity {
            name,
            disk: host.disk,
            secret,
            table: self.view.table().clone(),
        });
        self.liveness.follow(now, &self.view);
        self.features.follow(now, host.name.id(), &self.view);
        self.parts.follow(env!(self, now, host));
        self.gossip.spread_news();
    }
}
