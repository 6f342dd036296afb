//! What to do about a node that has the secret but belongs to another cluster.
//!
//! Usually that is a mistake to refuse. But a wiped node with no seed founds a new cluster unless
//! its old one reaches it first, and when the two meet, the new one must give way.

use cesto_common::Address;
use cesto_common::machine::Link;
use cesto_common::members::{Member, Members, Phase};

use crate::message::Sender;

/// What a stranger's table means for this node.
#[derive(Debug, PartialEq, Eq)]
pub enum Meeting {
    /// This cluster was founded in error. Join theirs; the records here merge into it.
    GiveWay,
    /// The stranger is this node's seed, so this data folder is in the wrong place.
    WrongSeed(Address),
    /// Nothing, here. If anyone gives way, it is the stranger.
    Ignore,
}

/// `fresh_seeds` are this node's seeds, if it has yet to hear from its own cluster. `moved` says
/// that the data folder was at another address until this start.
pub fn meet(
    own: &Member,
    ours: &Members,
    theirs: &Members,
    stranger: &Sender,
    fresh_seeds: &[Address],
    moved: bool,
) -> Meeting {
    if ours.has_absorbed(theirs.cluster()) {
        return Meeting::Ignore;
    }
    let same_place = |member: &Member| {
        theirs
            .get(member.id())
            .is_some_and(|m| m.address() == member.address() && m.phase != Phase::Gone)
    };
    let known = ours.get(stranger.id);
    // They know this name at this address, and this node has never heard of the one who says so.
    if theirs.has_absorbed(ours.cluster()) || same_place(own) && known.is_none() && !moved {
        return Meeting::GiveWay;
    }
    // Two tables that share another member are one cluster, split by a founding in error.
    let are_related = ours.iter().any(|member| member.id() != own.id() && same_place(member));
    match &stranger.link {
        Some(Link::Outbound(seed)) if fresh_seeds.contains(seed) && !are_related => {
            Meeting::WrongSeed(seed.clone())
        }
        _ => Meeting::Ignore,
    }
}
