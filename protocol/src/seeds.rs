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

/// What the seeds have said of their clusters.
#[derive(Debug, Default)]
pub struct SeedPoll {
    /// Each seed's latest member table. `None` if it is in no cluster.
    answers: BTreeMap<Address, Option<Members>>,
    first_table_at: Option<Time>,
}

impl SeedPoll {
    /// Notes a seed's member table, or that it has none.
    pub fn hear(&mut self, now: Time, seed: &Address, table: Option<Members>) {
        self.first_table_at = self.first_table_at.or(table.as_ref().map(|_| now));
        self.answers.insert(seed.clone(), table);
    }

    /// The seeds that are in a cluster, with their tables.
    pub fn tables(&self) -> impl Iterator<Item = (&Address, &Members)> + Clone {
        self.answers.iter().filter_map(|(seed, table)| Some((seed, table.as_ref()?)))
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
        for (_, table) in self.tables() {
            let (answering, listed) = support.entry(table.cluster()).or_default();
            let is_listed = |seed: &&Address| table.present().any(|m| m.address() == *seed);
            *answering += 1;
            *listed = seeds.iter().filter(is_listed).count().max(*listed);
        }
        let (&cluster, &best) = support.iter().max_by_key(|(_, support)| **support)?;
        let is_tied = support.values().filter(|&&other| other == best).count() > 1;
        let silent = seeds.iter().filter(|seed| !self.answers.contains_key(seed)).count();
        let is_sure = 2 * best.0 > self.tables().count() + silent;
        let has_waited = self.first_table_at.is_some_and(|at| now >= at + PATIENCE);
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
