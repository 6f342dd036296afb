//! The entry that a newcomer writes into its cluster's table, unless its name or address is taken.

use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{ClusterId, Health, Member, Members, Phase};
use cesto_common::{CvRDT, limits};

use super::{Arrival, Join, LISTEN, Past, Verdict};
use crate::config::Exit;
use crate::host::Host;

/// Long enough for a seed to notice that a node has died.
const CONVICTION: Duration = Duration::from_secs(12);

impl Join {
    /// Makes this node a member of the cluster whose `table` it has, or stops it. `None` while it
    /// cannot yet tell which. `namesake_up_at` is when a member last took its name to be up.
    pub(super) fn enter(
        &mut self,
        now: Time,
        host: &Host,
        mut table: Members,
        namesake_up_at: Option<Time>,
    ) -> Option<Verdict> {
        if let Some(taken) = self.namesake_answers(host, table.cluster()) {
            return Some(taken);
        }
        if table.replicas() != host.config.replicas {
            let (cluster, own) = (table.replicas(), host.config.replicas);
            return Some(Verdict::Stop(Exit::OtherReplicas { cluster, own }));
        }
        if let Past::Moved(own) = &self.past {
            table.merge(own.clone());
        }
        if !self.may_take_address(now, host, &table) {
            return None;
        }
        let (entry, arrival) = match table.get(host.name.id()) {
            Some(namesake) => match self.succeed(now, host, &table, namesake, namesake_up_at)? {
                Ok(entry) => entry,
                Err(exit) => return Some(Verdict::Stop(exit)),
            },
            None if table.iter().count() >= limits::MEMBERS => {
                return Some(Verdict::Stop(Exit::Full));
            }
            None => (host.entry(0, Phase::Joining), Arrival::Joined),
        };
        table.update(entry);
        Some(Verdict::Member(table, arrival))
    }

    /// Stops this node if a member of `cluster` has answered to its name.
    pub(super) fn namesake_answers(&self, host: &Host, cluster: ClusterId) -> Option<Verdict> {
        let mut welcomes = self.welcomes.values();
        let answer = welcomes.find(|w| w.by == host.name.id() && w.table.cluster() == cluster)?;
        Some(Verdict::Stop(name_taken(answer.table.get(answer.by)?)))
    }

    /// The entry that this node would have in a new cluster or, if it has moved, in its old one.
    pub(super) fn own_entry(&self, host: &Host) -> Member {
        let old =
            if let Past::Moved(table) = &self.past { table.get(host.name.id()) } else { None };
        old.map_or_else(|| host.entry(0, Phase::Active), |old| at_new_address(host, old))
    }

    /// Another member's address is free only once this node has seen that it leads here.
    fn may_take_address(&mut self, now: Time, host: &Host, table: &Members) -> bool {
        let address = &host.config.address;
        match table.present().find(|m| m.address() == address && m.id() != host.name.id()) {
            Some(Member { name, .. }) if !self.owns_address => {
                self.obstacle = Some(format!(
                    "{address} is the address of the member {name}, and does not lead to this \
                     node; correct --advertise, or if {name} is dead, run `cesto admin remove \
                     {name}`"
                ));
                false
            }
            _ => self.has_checked_address(now),
        }
    }

    /// The entry that takes the place of `namesake`'s. `None` while that one may be alive.
    fn succeed(
        &mut self,
        now: Time,
        host: &Host,
        table: &Members,
        namesake: &Member,
        namesake_up_at: Option<Time>,
    ) -> Option<Result<(Member, Arrival), Exit>> {
        let is_own_disk = namesake.tenure.disk == host.disk;
        let is_own_address = *namesake.address() == host.config.address;
        let has_moved = matches!(self.past, Past::Moved(_));
        Some(Ok(match &self.past {
            Past::Moved(_) if is_own_disk && is_own_address => (namesake.clone(), Arrival::Moved),
            Past::Moved(_) if !is_own_disk && !is_own_address => {
                let (name, address) = (namesake.name.clone(), namesake.address().clone());
                return Some(Err(Exit::Replaced { name, address }));
            }
            _ if namesake.phase == Phase::Gone && !has_moved => {
                (host.entry(namesake.life.saturating_add(1), Phase::Joining), Arrival::Joined)
            }
            // A founder that learns of the founding late may have missed changes of ownership.
            Past::Empty if is_own_disk && is_own_address => {
                let is_charter = self.founding.is_charter(table);
                (namesake.clone(), if is_charter { Arrival::Founded } else { Arrival::Joined })
            }
            _ if let Some(at) =
                namesake_up_at.filter(|_| !(is_own_address && self.owns_address)) =>
            {
                // It may have died a moment ago. Ask it, and wait for the seed to make up its mind.
                self.namesake_address = Some(namesake.address().clone());
                self.obstacle = Some(format!(
                    "the cluster takes the node at {} to be {}, and to be alive",
                    namesake.address(),
                    namesake.name
                ));
                let since = *self.namesake_up_since.get_or_insert(at);
                return (at >= since + CONVICTION).then(|| Err(name_taken(namesake)));
            }
            // The original of a copied folder gets time to answer at the old address.
            Past::Moved(_) if self.waited(now) < LISTEN => return None,
            Past::Moved(_) if is_own_disk => (at_new_address(host, namesake), Arrival::Moved),
            _ => {
                let address = host.config.address.clone();
                (namesake.with_tenure(host.disk, address, Health::Refilling), Arrival::Joined)
            }
        }))
    }
}

fn at_new_address(host: &Host, old: &Member) -> Member {
    old.with_tenure(host.disk, host.config.address.clone(), old.tenure.health)
}

fn name_taken(namesake: &Member) -> Exit {
    Exit::NameTaken { name: namesake.name.clone(), address: namesake.address().clone() }
}
