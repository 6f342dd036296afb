//! Moves joins and leaves from one phase to the next.
//!
//! There is no leader. Any member takes a step once every live member has reported the same
//! table, and the table's merge makes it harmless if two take it at once.

use cesto_common::members::{Member, NodeId, Phase};

use crate::env::Env;

/// The members that can take a step now, in their next phase.
pub fn steps(env: &Env, caught_up_here: bool) -> Vec<Member> {
    let members = env.view.members();
    if members.iter().all(|m| m.phase == Phase::Active) || !env.liveness.all_have_seen(env.view) {
        return Vec::new();
    }
    let is_up = |member: &Member| env.liveness.is_up(member.id());
    let caught_up = |id: NodeId| match env.liveness.beat_under(env.view, id) {
        Some(beat) => beat.caught_up && env.liveness.is_up(id),
        None => id == env.me && caught_up_here,
    };
    let mut staying = members.iter().filter(|member| member.phase == Phase::Active).peekable();
    // With nobody left to take the data, a leave waits for a join.
    let taken_over = staying.peek().is_some()
        && members.iter().filter(|member| is_up(member)).all(|member| caught_up(member.id()));
    let all_staying_are_up = staying.all(is_up);
    let next = |member: &Member| match member.phase {
        Phase::Joining if caught_up(member.id()) => Some(Phase::Joined),
        Phase::Joined => Some(Phase::Active),
        Phase::Leaving if taken_over && all_staying_are_up && is_up(member) => Some(Phase::Drained),
        // A member that is down now finds out later that it has partitions to fetch.
        Phase::Evicted if taken_over => Some(Phase::Drained),
        Phase::Drained => Some(Phase::Gone),
        _ => None,
    };
    members.iter().filter_map(|member| Some(member.in_phase(next(member)?))).collect()
}

/// The live members whose word a step is waiting for.
pub fn laggards<'a>(env: &Env<'a>) -> impl Iterator<Item = &'a Member> + use<'a> {
    let (view, liveness, me) = (env.view, env.liveness, env.me);
    let leaving = view.member(me).is_some_and(|own| own.phase == Phase::Leaving);
    view.members().iter().filter(move |member| {
        let ready = liveness.beat_under(view, member.id()).is_some_and(|b| b.caught_up || !leaving);
        member.id() != me && liveness.is_up(member.id()) && !ready
    })
}
