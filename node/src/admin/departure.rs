//! Whether a member may leave or be removed, and the entry that starts it.

use cesto_common::Partition;
use cesto_common::members::{Member, NodeName, Phase};

use crate::env::Env;

/// The entry that starts a live member's leave, or why it cannot.
pub fn leave(env: &Env, name: &NodeName) -> Result<Member, String> {
    let member = find(env, name)?;
    if member.phase >= Phase::Leaving {
        return Ok(member.clone());
    }
    if !env.liveness.is_up(member.id()) {
        return Err(format!(
            "{name} is down, so it cannot hand its data over; start it again, or if it is dead \
             for good, run `cesto admin remove {name}`"
        ));
    }
    if !others(env, member).any(|other| other.phase == Phase::Active) {
        return Err(format!(
            "{name} is the last active node, and its data would be lost; add another node first"
        ));
    }
    Ok(departing(member, Phase::Leaving))
}

/// The entry that starts a dead member's removal, or why it cannot.
pub fn remove(env: &Env, name: &NodeName, force: bool) -> Result<Member, String> {
    let member = find(env, name)?;
    if member.phase >= Phase::Evicted {
        return Ok(member.clone());
    }
    if env.liveness.is_up(member.id()) {
        return Err(format!(
            "{name} is up, and may have the only copy of a write; run `cesto admin leave {name}`, \
             which hands its data over"
        ));
    }
    let is_copy = |other: &Member| other.is_whole() && env.liveness.is_up(other.id());
    let orphans = Partition::all().filter(|&partition| {
        let mut primaries = env.view.primaries(partition);
        primaries.clone().any(|primary| primary.id() == member.id()) && !primaries.any(is_copy)
    });
    match orphans.count() {
        orphans if orphans > 0 && !force => Err(format!(
            "{orphans} of the partitions of {name} have no copy on a live node, and their data \
             would be lost; start the nodes that are down, or add --force to give that data up"
        )),
        _ => Ok(departing(member, Phase::Evicted)),
    }
}

/// A member that is still joining has displaced nobody, so it can go at once.
fn departing(member: &Member, phase: Phase) -> Member {
    member.in_phase(if member.phase == Phase::Joining { Phase::Gone } else { phase })
}

fn others<'a>(env: &Env<'a>, member: &Member) -> impl Iterator<Item = &'a Member> + use<'a> {
    let id = member.id();
    env.view.members().iter().filter(move |other| other.id() != id)
}

fn find<'a>(env: &Env<'a>, name: &NodeName) -> Result<&'a Member, String> {
    env.view.table().get(name.id()).ok_or_else(|| {
        let mut names: Vec<&str> = env.view.members().iter().map(|m| m.name.as_str()).collect();
        names.sort_unstable();
        format!("no node is called {name}; the members are {}", names.join(", "))
    })
}
