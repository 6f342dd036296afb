//! How a starting node gets its entry in a member table. Until then it is a *newcomer*.
//!
//! It knocks at its seeds, and a member answers with the table. The newcomer writes its own entry
//! and gossips it, so a seed keeps no state and a repeated knock does nothing. The seeds alone
//! decide which cluster that is: a name or an address that some cluster knows proves nothing.
//!
//! If no seed is in a cluster, empty newcomers may [found](founding) one. A node that has
//! seeds never founds one just because they are silent; a node with none founds one alone.
//!
//! This file has the newcomer's state, and `steps.rs` decides what it does next. A *namesake* is a
//! member that has the newcomer's name. A *guide* is a member to knock at that is not a seed.

mod entry;
pub mod founding;
mod introduction;
mod knocking;
mod steps;
mod voting;
mod waiting;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cesto_common::Address;
use cesto_common::machine::{Link, Time};
use cesto_common::members::{ClusterId, Members, NodeId};
use cesto_common::seeds::SeedPoll;

use self::founding::Founding;
use self::introduction::Newcomers;
use crate::config::Exit;
use crate::local::LocalState;

/// Long enough to be pinged by a cluster that knew this name before the disk was wiped, and to
/// hear from a node that still answers to it.
pub const LISTEN: Duration = Duration::from_millis(1200);
/// Long enough to meet the other seeds when all start together.
const MEET: Duration = Duration::from_secs(3);
/// Long enough for a knock at the node's own address to be answered.
const ECHO: Duration = Duration::from_millis(500);
const MAX_GUIDES: usize = 64;

/// Where the newcomer comes from.
pub enum Past {
    /// A disk with no records.
    Empty,
    /// This cluster, until another disk claimed its name there.
    Displaced(ClusterId),
    /// A table that has this disk at another address. Perhaps the folder was copied.
    Moved(Members),
}

/// How a newcomer has become a member, which decides the partitions that it holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    /// All: there were no records before it.
    Founded,
    /// None.
    Joined,
    /// Those that it held before.
    Moved,
}

/// What a newcomer has come to.
pub enum Decision {
    Member(Members, Arrival),
    Stop(Exit),
}

/// A member's answer to a knock.
struct Welcome {
    at: Time,
    by: NodeId,
    table: Members,
    namesake_is_up: bool,
}

/// A newcomer's progress.
pub struct Join {
    past: Past,
    since: Time,
    knock_at: Time,
    /// Members that it may join through although they are no seeds. See [`Self::contacted`].
    guides: BTreeSet<Link>,
    /// Where another node of this name may be running.
    namesake_address: Option<Address>,
    /// From when to when members have kept saying that such a node is up.
    namesake_up: Option<(Time, Time)>,
    /// Whether a newcomer of this name has answered at the node's own address.
    own_address_answered: bool,
    /// Whether a knock in this node's name has come in.
    own_knock_arrived: bool,
    /// The last cluster whose member has dialled this node under its name.
    dialled_by: Option<ClusterId>,
    poll: SeedPoll,
    welcomes: BTreeMap<Link, Welcome>,
    newcomers: Newcomers,
    pub founding: Founding,
    /// A seed of the first release is about to found a cluster, so this node must not.
    defer_until: Time,
    denied_by: Option<Address>,
    /// Why the node has not entered the cluster that it has found.
    obstacle: Option<String>,
    logged_wait: Option<String>,
}

impl Join {
    /// `guide` leads to a member that the node knows from its past.
    pub fn new(now: Time, local: &LocalState, past: Past, guide: Option<Link>) -> Self {
        let mut guides: BTreeSet<Link> = guide.into_iter().collect();
        let mut namesake_address = None;
        if let Past::Moved(table) = &past {
            namesake_address = table.get(local.name.id()).map(|own| own.address().clone());
            if local.config.is_seedless() {
                let members = table.present().take(MAX_GUIDES);
                guides.extend(members.map(|member| Link::Outbound(member.address().clone())));
            }
        }
        Self {
            founding: Founding::new(local, local.is_new && matches!(past, Past::Empty)),
            past,
            since: now,
            knock_at: now,
            guides,
            namesake_address,
            namesake_up: None,
            own_address_answered: false,
            own_knock_arrived: false,
            dialled_by: None,
            poll: SeedPoll::default(),
            welcomes: BTreeMap::new(),
            newcomers: Newcomers::default(),
            defer_until: now,
            denied_by: None,
            obstacle: None,
            logged_wait: None,
        }
    }

    /// The one cluster that this node may join, if that is settled.
    fn wanted(&self, local: &LocalState) -> Option<ClusterId> {
        match &self.past {
            Past::Empty => local.config.cluster,
            Past::Displaced(cluster) => Some(*cluster),
            Past::Moved(table) => Some(table.cluster()),
        }
    }

    fn moved_from(&self) -> Option<ClusterId> {
        if let Past::Moved(table) = &self.past { Some(table.cluster()) } else { None }
    }

    /// Whether `seed` has answered as a member, of whichever cluster.
    fn is_member(&self, seed: &Address) -> bool {
        self.poll.tables().any(|(member, _)| member == seed)
    }

    /// Whether a knock at the node's own address has come back to it. The answer alone might be
    /// that of another newcomer with the same settings.
    fn owns_address(&self) -> bool {
        self.own_knock_arrived && self.own_address_answered
    }

    /// No answer at all is no objection, since a node behind NAT may be unable to reach itself.
    fn has_checked_address(&self, now: Time) -> bool {
        self.owns_address() || self.waited(now) >= ECHO
    }

    fn waited(&self, now: Time) -> Duration {
        now.saturating_sub(self.since)
    }
}
