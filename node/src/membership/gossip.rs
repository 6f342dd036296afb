//! Push-pull gossip of the member table.
//!
//! Every second a node offers its table's digest to one random member or seed, down or not, so a
//! healed partition reunites. Tables travel only where digests differ, and at once after a change.

use std::time::Duration;

use cesto_common::Address;
use cesto_common::machine::Time;
use cesto_common::members::{Member, Members};

use crate::env::Env;
use crate::message::{GossipMessage, Message, Sender};

const ROUND: Duration = Duration::from_secs(1);
/// Live members that hear of a change at once.
const FANOUT: usize = 3;

/// When this node next gossips.
#[derive(Default)]
pub struct Gossip {
    next_round: Time,
    has_news: bool,
}

impl Gossip {
    /// The table has changed. It goes out with the next tick, so that changes share a message.
    pub fn spread_news(&mut self) {
        self.has_news = true;
    }

    pub fn tick(&mut self, env: &mut Env) {
        let (view, me, liveness, seeds) = (env.view, env.me, env.liveness, &env.config.seeds);
        let peers = view.members().iter().filter(|member| member.id() != me);
        if std::mem::take(&mut self.has_news) {
            let live = peers.clone().filter(|member| liveness.is_up(member.id()));
            for peer in env.rng.choose_multiple(live, FANOUT) {
                env.out.send(peer, Message::Gossip(GossipMessage::Table(view.table().clone())));
            }
        }
        if env.now < self.next_round {
            return;
        }
        let first_round = self.next_round == Time::ZERO;
        self.next_round = env.now + ROUND;
        let peers: Vec<&Member> = peers.collect();
        // A seed hears from a starting node at once, in case the two are of different clusters.
        let is_member = |seed: &Address| view.members().iter().any(|m| m.address() == seed);
        let seeds: Vec<&Address> = seeds.iter().filter(|s| first_round || !is_member(s)).collect();
        let pick = env.rng.usize(..(peers.len() + seeds.len()).max(1));
        let offer = || Message::Gossip(GossipMessage::Offer(view.digest()));
        if let Some(peer) = peers.get(pick) {
            env.out.send(peer, offer());
        }
        for (index, seed) in seeds.into_iter().enumerate() {
            if first_round || index + peers.len() == pick {
                env.out.send_to_address(seed, offer());
            }
        }
    }
}

/// Answers a message from this cluster, and returns the table in it if that is news.
pub fn receive(env: &mut Env, from: &Sender, message: GossipMessage) -> Option<Members> {
    let own = env.view.table();
    let (theirs, answer) = match message {
        GossipMessage::Offer(digest) => {
            if digest != env.view.digest() {
                env.out.reply(from, Message::Gossip(GossipMessage::Table(own.clone())));
            }
            return None;
        }
        GossipMessage::Table(theirs) => (theirs, true),
        GossipMessage::Back(theirs) => (theirs, false),
    };
    if theirs.cluster() != own.cluster() || theirs == *own {
        return None;
    }
    let mut merged = own.clone();
    cesto_common::CvRDT::merge(&mut merged, theirs.clone());
    if answer && merged != theirs {
        env.out.reply(from, Message::Gossip(GossipMessage::Back(merged.clone())));
    }
    (merged != *own).then_some(merged)
}

/// Asks for the table of a member that has another one.
pub fn offer(env: &mut Env, to: &Sender) {
    env.out.reply(to, Message::Gossip(GossipMessage::Offer(env.view.digest())));
}
