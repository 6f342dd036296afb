//! *Outsiders*: nodes that have the secret, but belong to another cluster.
//!
//! One turns up when an old disk boots beside a restored cluster, or when a dead member's address
//! is reused. Nothing that it sends is acted on. The two sides only swap member tables, so that
//! each can tell its admin whom it refuses.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::Address;
use cesto_common::machine::{Link, Time};
use cesto_common::members::{ClusterId, Members, NodeId};
use cesto_common::view::View;

use super::gossip;
use super::join::LISTEN;
use crate::config::{Config, Exit};
use crate::env::Env;
use crate::local::LocalState;
use crate::message::status::{MAX_OUTSIDERS, Outsider};
use crate::message::{GossipMessage, Message, Sender};

const ASK_EVERY: Duration = Duration::from_secs(1);
/// An outsider that has been silent for this long is taken to be dealt with.
const FORGET_AFTER: Duration = Duration::from_secs(30);
/// After this long, a member no longer stops because of its seeds.
const STARTING: Duration = Duration::from_secs(30);

/// What is known of one outsider.
struct Sighting {
    heard_at: Time,
    ask_at: Time,
    /// Where this node reached it, if it dialled.
    dialled: Option<Address>,
    /// `None` until its table has come.
    outsider: Option<Outsider>,
}

/// The outsiders that this node has met lately.
pub struct Outsiders {
    sightings: BTreeMap<(ClusterId, NodeId), Sighting>,
    /// When this node became a member.
    since: Time,
}

/// Whether this node leaves `view` for the cluster of `theirs`. Only a cluster that is no more than
/// this node, holds no record, and was most likely founded in error, ever gives way.
pub fn gives_way(local: &LocalState, view: &View, theirs: &Members) -> bool {
    let is_empty = view.members().len() == 1 && local.store.index.counts().is_empty();
    is_empty && local.follows_its_name() && local.has_place_in(theirs)
}

impl Outsiders {
    pub fn new(now: Time) -> Self {
        Self { sightings: BTreeMap::new(), since: now }
    }

    /// Takes in a message from `cluster`, and gives that cluster's table if it holds one.
    pub fn receive(
        &mut self,
        env: &mut Env,
        cluster: ClusterId,
        from: &Sender,
        message: Message,
    ) -> Option<Members> {
        let now = env.now;
        self.sightings.retain(|_, sighting| now < sighting.heard_at + FORGET_AFTER);
        if self.sightings.len() >= MAX_OUTSIDERS
            && !self.sightings.contains_key(&(cluster, from.id))
        {
            return None;
        }
        let new = Sighting { heard_at: now, ask_at: now, dialled: None, outsider: None };
        let sighting = self.sightings.entry((cluster, from.id)).or_insert(new);
        sighting.heard_at = now;
        if let Some(Link::Outbound(address)) = &from.link {
            sighting.dialled = Some(address.clone());
        }
        match message {
            Message::Gossip(GossipMessage::Back(theirs)) => {
                sighting.identify(env.view.table().cluster(), &theirs, from.id);
                return Some(theirs);
            }
            Message::Gossip(GossipMessage::Offer(_)) => {
                env.out.reply(from, Message::Gossip(GossipMessage::Back(env.view.table().clone())));
                // Two outsiders that know each other must not answer offers with offers for ever.
                if sighting.outsider.is_some() {
                    return None;
                }
            }
            _ => {}
        }
        if now >= sighting.ask_at {
            sighting.ask_at = now + ASK_EVERY;
            gossip::offer(env, from);
        }
        None
    }

    /// Those to tell an admin of.
    pub fn list(&self, now: Time) -> Vec<Outsider> {
        let recent =
            self.sightings.values().filter(|sighting| now < sighting.heard_at + FORGET_AFTER);
        recent.filter_map(|sighting| sighting.outsider.clone()).collect()
    }

    /// Stops a node that has heard from no member, and was started with another cluster's seeds. A
    /// seed at the address of one of its own members proves nothing: that may have been reused.
    pub fn check_seeds(&self, now: Time, config: &Config, view: &View) -> Result<(), Exit> {
        let is_starting = (LISTEN..STARTING).contains(&now.saturating_sub(self.since));
        if !is_starting || config.discover || config.cluster.is_some() {
            return Ok(());
        }
        let is_outside = |seed: &Address| {
            self.sightings.values().any(|sighting| sighting.dialled.as_ref() == Some(seed))
                && view.table().iter().all(|member| member.address() != seed)
        };
        match config.other_seeds().next().filter(|_| config.other_seeds().all(is_outside)) {
            Some(seed) => Err(Exit::OtherCluster { seed: seed.clone() }),
            None => Ok(()),
        }
    }
}

impl Sighting {
    fn identify(&mut self, ours: ClusterId, theirs: &Members, id: NodeId) {
        let Some(member) = theirs.get(id) else { return };
        let (name, address) = (member.name.clone(), member.address().clone());
        let outsider = Outsider { name, address, cluster: theirs.cluster() };
        if self.outsider.as_ref() != Some(&outsider) {
            tracing::warn!("{}", outsider.explain(ours));
            self.outsider = Some(outsider);
        }
    }
}
