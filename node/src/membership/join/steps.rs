//! A newcomer's next step: to enter a cluster, to found one, to stop, or to knock again.

use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::Members;

use super::{Decision, Join, LISTEN, MEET, Past};
use crate::config::Exit;
use crate::local::LocalState;

const KNOCK_EVERY: Duration = Duration::from_millis(100);

impl Join {
    pub fn tick(&mut self, now: Time, local: &mut LocalState) -> Option<Decision> {
        if let Some(decision) = self.advance(now, local) {
            return Some(decision);
        }
        self.log_wait(now, local);
        if now >= self.knock_at && !self.may_found_alone(local) {
            self.knock_at = now + KNOCK_EVERY.max(self.waited(now).min(MEET) / 6);
            self.knock(now, local);
        }
        None
    }

    /// Takes whichever step is open now.
    pub fn advance(&mut self, now: Time, local: &mut LocalState) -> Option<Decision> {
        self.obstacle = None;
        let has_listened = self.waited(now) >= LISTEN;
        if let Some(charter) = self.founding.chosen().cloned() {
            return self.enter(now, local, charter, None);
        }
        if let Some(welcome) = self.best_welcome(now, local) {
            let namesake_up_at = welcome.namesake_is_up.then_some(welcome.at);
            return self.enter(now, local, welcome.table.clone(), namesake_up_at);
        }
        if let Some(seed) = self.denied_by.clone().filter(|_| has_listened) {
            return Some(Decision::Stop(Exit::WrongSecret { seed }));
        }
        if let Past::Moved(table) = &self.past {
            let table = table.clone();
            return self.move_unaided(now, local, table);
        }
        if self.may_found_alone(local) {
            return has_listened.then(|| self.found_alone(local));
        }
        let electorate = self.newcomers.electorate(now, local);
        let is_time =
            (electorate.absent.is_empty() && !local.config.discover) || self.waited(now) >= MEET;
        if self.will_vote(now, local) && electorate.can_found() && is_time {
            self.founding.propose(now, local, &electorate);
        }
        None
    }

    /// Decides for a data folder at a new address that no running member has welcomed. It goes on
    /// only if it was given no seed, or if every member has moved too. Otherwise it may be a copy,
    /// and would disturb the original.
    fn move_unaided(
        &mut self,
        now: Time,
        local: &LocalState,
        mut table: Members,
    ) -> Option<Decision> {
        // No seed of its own cluster has welcomed it, so any seed that is a member is an outsider.
        let all_are_outsiders = local.config.other_seeds().all(|seed| self.is_member(seed));
        if let Some(seed) = local.config.other_seeds().next()
            && all_are_outsiders
            && !local.config.discover
        {
            return Some(Decision::Stop(Exit::OtherCluster { seed: seed.clone() }));
        }
        let all_have_moved = self.newcomers.unmoved(&table, local.name.id()).is_empty();
        if !(local.config.is_seedless() || all_have_moved) || self.waited(now) < LISTEN {
            return self.namesake_answers(local, table.cluster());
        }
        self.newcomers.moved().for_each(|entry| table.update(entry.clone()));
        self.enter(now, local, table, None)
    }
}
