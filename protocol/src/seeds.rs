//! Which cluster a list of seeds leads to. Routers and new nodes both ask.
//!
//! The seeds may disagree: one may have been wiped, or its address may now be another cluster's.
//! So the first answer does not decide.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::Address;
use crate::machine::Time;
use crate::members::{ClusterId, Members};

/// How long the other seeds get to answer, when too few have to settle it.
const PATIENCE: Duration = Duration::from_millis(500);
/// A seed that has been silent for this long no longer counts, so stopping it ends a tie.
const FRESH: Duration = Duration::from_secs(3);

/// What the seeds have said of their clusters.
#[derive(Debug, Default)]
pub struct SeedPoll {
    /// When each seed answered last, and its member table. `None` if it is in no cluster.
    answers: BTreeMap<Address, (Time, Option<Members>)>,
    /// Since when some seed has been answering with a table.
    first_table_at: Time,
}

impl SeedPoll {
    /// Notes a seed's member table, or that it has none.
    pub fn hear(&mut self, now: Time, seed: &Address, table: Option<Members>) {
        if self.fresh(now).flatten().next().is_none() {
            self.first_table_at = now;
        }
        self.answers.insert(seed.clone(), (now, table));
    }

    /// The seeds that were in a cluster when they last answered, with their tables.
    pub fn tables(&self) -> impl Iterator<Item = (&Address, &Members)> + Clone {
        self.answers.iter().filter_map(|(seed, (_, table))| Some((seed, table.as_ref()?)))
    }

    /// Whether seeds of more than one cluster are answering.
    pub fn is_divided(&self, now: Time) -> bool {
        let mut clusters = self.fresh(now).flatten().map(Members::cluster);
        clusters.next().is_some_and(|first| clusters.any(|other| other != first))
    }

    fn fresh(&self, now: Time) -> impl Iterator<Item = Option<&Members>> {
        let fresh = self.answers.values().filter(move |(at, _)| now < *at + FRESH);
        fresh.map(|(_, table)| table.as_ref())
    }

    /// The cluster that `seeds` lead to, once that is clear: the `wanted` one if there is such,
    /// else the one that most of them are in. Between equals it is the one that has more of the
    /// seeds in its table, and if that is equal too, none.
    pub fn choice(
        &self,
        now: Time,
        seeds: &[Address],
        wanted: Option<ClusterId>,
    ) -> Option<ClusterId> {
        if let Some(wanted) = wanted {
            return self.tables().any(|(_, table)| table.cluster() == wanted).then_some(wanted);
        }
        let mut support: BTreeMap<ClusterId, (usize, usize)> = BTreeMap::new();
        for table in self.fresh(now).flatten() {
            let (answering, listed) = support.entry(table.cluster()).or_default();
            let is_listed = |seed: &&Address| table.present().any(|m| m.address() == *seed);
            *answering += 1;
            *listed = seeds.iter().filter(is_listed).count().max(*listed);
        }
        let (&cluster, &best) = support.iter().max_by_key(|(_, support)| **support)?;
        let is_tied = support.values().filter(|&&other| other == best).count() > 1;
        let empty_seeds = self.fresh(now).filter(Option::is_none).count();
        let is_sure = 2 * best.0 > seeds.len().saturating_sub(empty_seeds);
        let has_waited = now >= self.first_table_at + PATIENCE;
        (!is_tied && (is_sure || has_waited)).then_some(cluster)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::members::{DiskId, Health, Member, Phase, Tenure};

    fn address(host: char) -> Address {
        format!("{host}:1").parse().unwrap()
    }

    /// Of the seeds a, b and c, at once and after the wait. An answer is a seed, its cluster, and
    /// that cluster's members.
    fn choices(answers: &[(char, u64, &str)], wanted: Option<u64>) -> [Option<u64>; 2] {
        let mut poll = SeedPoll::default();
        for &(seed, cluster, members) in answers {
            let mut table = Members::new(ClusterId(cluster), 3);
            for address in members.chars().map(address) {
                let name = (&address).into();
                let tenure = Tenure { version: 0, disk: DiskId(0), address, health: Health::Whole };
                table.update(Member { name, life: 0, phase: Phase::Active, tenure });
            }
            poll.hear(Time::ZERO, &address(seed), (!members.is_empty()).then_some(table));
        }
        let seeds = ['a', 'b', 'c'].map(address);
        [Time::ZERO, PATIENCE].map(|now| Some(poll.choice(now, &seeds, wanted.map(ClusterId))?.0))
    }

    #[test]
    fn a_majority_decides_at_once_and_fewer_after_a_wait() {
        assert_eq!(choices(&[('a', 1, "ab"), ('b', 1, "ab"), ('c', 2, "abc")], None), [Some(1); 2]);
        assert_eq!(choices(&[('a', 1, "a"), ('b', 0, ""), ('c', 0, "")], None), [Some(1); 2]);
        assert_eq!(choices(&[('a', 1, "abc")], None), [None, Some(1)]);
    }

    #[test]
    fn a_tie_goes_to_the_cluster_that_lists_more_seeds_or_to_none() {
        assert_eq!(choices(&[('a', 1, "abc"), ('b', 2, "bx")], None), [None, Some(1)]);
        assert_eq!(choices(&[('a', 1, "abc"), ('b', 2, "abc")], None), [None; 2]);
    }

    #[test]
    fn a_cluster_that_is_named_is_the_only_choice() {
        let answers = [('a', 1, "ab"), ('b', 1, "ab"), ('c', 2, "c")];
        assert_eq!(choices(&answers, Some(2)), [Some(2); 2]);
        assert_eq!(choices(&answers, Some(3)), [None; 2]);
    }
}
