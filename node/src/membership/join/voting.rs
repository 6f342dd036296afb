//! When a newcomer takes part in founding a cluster. `founding.rs` has the vote itself.

use cesto_common::Address;
use cesto_common::machine::Time;
use cesto_common::request::{Code, Refusal};

use super::{Arrival, Decision, Join, founding};
use crate::local::LocalState;
use crate::message::{Introduction, Propose, Vote};

impl Join {
    /// Takes in another newcomer's introduction. `seed` is where it was asked for, if it was.
    pub fn meet(&mut self, now: Time, seed: Option<&Address>, other: Introduction) {
        self.newcomers.note(now, seed, other, self.moved_from());
    }

    /// What this node tells other newcomers.
    pub fn introduction(&self, now: Time, local: &LocalState) -> Introduction {
        Introduction {
            entry: self.own_entry(local),
            moved_from: self.moved_from(),
            seeds: if local.config.discover { Vec::new() } else { local.config.seeds.clone() },
            replicas: local.config.replicas,
            will_vote: self.will_vote(now, local),
        }
    }

    /// Answers a proposal to found a cluster. The vote must not leave before it is durable.
    pub fn vote(
        &mut self,
        now: Time,
        local: &mut LocalState,
        propose: Propose,
    ) -> Result<Vote, Refusal> {
        if !self.will_vote(now, local) {
            return Err(Refusal::new(Code::Busy, "busy: this node founds no cluster just now"));
        }
        Ok(self.founding.vote(now, local, propose))
    }

    pub(super) fn will_vote(&self, now: Time, local: &LocalState) -> bool {
        !local.config.is_seedless()
            && self.knows_no_cluster(local)
            && self.has_checked_address(now)
            && now >= self.defer_until
    }

    pub(super) fn may_found_alone(&self, local: &LocalState) -> bool {
        local.config.is_seedless() && self.knows_no_cluster(local)
    }

    pub(super) fn found_alone(&self, local: &mut LocalState) -> Decision {
        let own = self.own_entry(local);
        let charter = founding::new_charter(local, [own]);
        Decision::Member(charter, Arrival::Founded)
    }

    fn knows_no_cluster(&self, local: &LocalState) -> bool {
        self.wanted(local).is_none()
            && self.guides.is_empty()
            && self.poll.tables().next().is_none()
    }
}
