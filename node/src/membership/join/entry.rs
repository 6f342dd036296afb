//! The entry that a newcomer writes into its cluster's table, unless its name or address is taken.

use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{ClusterId, Health, Member, Members, Phase};
use cesto_common::{CvRDT, limits};

use super::{Arrival, Decision, Join, LISTEN, MEET, Past};
use crate::config::Exit;
use crate::local::LocalState;

/// Long enough for a seed to notice that a node has died.
const CONVICTION: Duration = Duration::from_secs(12);

/// What comes of a newcomer whose name is in the table already.
enum Succession {
    /// It takes that member's place, with this entry.
    Enter(Member, Arrival),
    /// That member may be alive, and time will tell.
    Wait,
    Stop(Exit),
}

impl Join {
    /// Makes this node a member of the cluster whose `table` it has, or stops it. `None` while it
    /// cannot yet tell which. `namesake_up_at` is when a member last took its name to be up.
    pub(super) fn enter(
        &mut self,
        now: Time,
        local: &LocalState,
        mut table: Members,
        namesake_up_at: Option<Time>,
    ) -> Option<Decision> {
        if let Some(taken) = self.namesake_answers(local, table.cluster()) {
            return Some(taken);
        }
        if table.replicas() != local.config.replicas {
            let (cluster, own) = (table.replicas(), local.config.replicas);
            return Some(Decision::Stop(Exit::OtherReplicas { cluster, own }));
        }
        if let Past::Moved(own) = &self.past {
            table.merge(own.clone());
        }
        if !self.may_take_address(now, local, &table) {
            return None;
        }
        let (entry, arrival) = match table.get(local.name.id()) {
            Some(namesake) => match self.succeed(now, local, &table, namesake, namesake_up_at) {
                Succession::Enter(entry, arrival) => (entry, arrival),
                Succession::Wait => return None,
                Succession::Stop(exit) => return Some(Decision::Stop(exit)),
            },
            None if table.iter().count() >= limits::MEMBERS => {
                return Some(Decision::Stop(Exit::Full));
            }
            None => (local.entry(0, Phase::Joining), Arrival::Joined),
        };
        table.update(entry);
        Some(Decision::Member(table, arrival))
    }

    /// Stops this node if a member of `cluster` has answered to its name.
    pub(super) fn namesake_answers(
        &self,
        local: &LocalState,
        cluster: ClusterId,
    ) -> Option<Decision> {
        let mut welcomes = self.welcomes.values();
        let answer = welcomes.find(|w| w.by == local.name.id() && w.table.cluster() == cluster)?;
        Some(Decision::Stop(self.name_taken(answer.table.get(answer.by)?)))
    }

    /// The entry that this node would have in a new cluster or, if it has moved, in its old one.
    pub(super) fn own_entry(&self, local: &LocalState) -> Member {
        let old =
            if let Past::Moved(table) = &self.past { table.get(local.name.id()) } else { None };
        old.map_or_else(|| local.entry(0, Phase::Active), |old| at_new_address(local, old))
    }

    /// A member's address is free only once this node has seen that it leads here. That member may
    /// just be restarting, and this node may have a copy of its settings.
    fn may_take_address(&mut self, now: Time, local: &LocalState, table: &Members) -> bool {
        let address = &local.config.address;
        let mut holders = table.present().filter(|member| member.address() == address);
        let Some(holder) = holders.find(|holder| holder.tenure.disk != local.disk) else {
            return self.has_checked_address(now);
        };
        // Behind NAT a node may be unable to reach itself, but the members' pings still come.
        let is_pinged = holder.name == local.name && self.dialled_by == Some(table.cluster());
        if is_pinged || self.owns_address() {
            return true;
        }
        let name = &holder.name;
        self.obstacle = Some(format!(
            "{address} is the address of the member {name}, and does not lead to this node; correct \
             --advertise, or if {name} is dead, run `cesto admin remove {name}`"
        ));
        false
    }

    /// Whether, and with which entry, this node takes the place of `namesake`.
    fn succeed(
        &mut self,
        now: Time,
        local: &LocalState,
        table: &Members,
        namesake: &Member,
        namesake_up_at: Option<Time>,
    ) -> Succession {
        let is_own_disk = namesake.tenure.disk == local.disk;
        let is_own_address = *namesake.address() == local.config.address;
        let has_moved = matches!(self.past, Past::Moved(_));
        if has_moved && is_own_disk && is_own_address {
            // The table has this node's new address already.
            return Succession::Enter(namesake.clone(), Arrival::Moved);
        }
        if has_moved && !is_own_disk && !is_own_address {
            let (name, address) = (namesake.name.clone(), namesake.address().clone());
            return Succession::Stop(Exit::Replaced { name, address });
        }
        if !has_moved && namesake.phase == Phase::Gone {
            // The name is free again, and begins its next life.
            let entry = local.entry(namesake.life.saturating_add(1), Phase::Joining);
            return Succession::Enter(entry, Arrival::Joined);
        }
        if matches!(self.past, Past::Empty) && is_own_disk && is_own_address {
            // A founder that learns of the founding late may have missed changes of ownership.
            let is_charter = self.founding.is_charter(table);
            let arrival = if is_charter { Arrival::Founded } else { Arrival::Joined };
            return Succession::Enter(namesake.clone(), arrival);
        }
        // A namesake whose address leads to this node is dead, whatever others think.
        if !is_own_address && let Some(up_at) = namesake_up_at {
            return self.wait_for_conviction(namesake, up_at);
        }
        if has_moved && self.waited(now) < LISTEN {
            // The original of a copied folder gets time to answer at the old address.
            return Succession::Wait;
        }
        if has_moved && is_own_disk {
            return Succession::Enter(at_new_address(local, namesake), Arrival::Moved);
        }
        let address = local.config.address.clone();
        let entry = namesake.with_tenure(local.disk, address, Health::Refilling);
        Succession::Enter(entry, Arrival::Joined)
    }

    /// A member took `namesake` to be up at `up_at`, but it may have died a moment before. So this
    /// node knocks there too, and gives up only if members still say so after [`CONVICTION`].
    fn wait_for_conviction(&mut self, namesake: &Member, up_at: Time) -> Succession {
        self.namesake_address = Some(namesake.address().clone());
        self.obstacle = Some(format!(
            "the cluster takes the node at {} to be {}, and to be alive",
            namesake.address(),
            namesake.name
        ));
        // A member that was silent meanwhile may have restarted, and then takes everyone to be up.
        let unbroken = self.namesake_up.filter(|&(_, last)| up_at < last + MEET);
        let since = unbroken.map_or(up_at, |(since, _)| since);
        self.namesake_up = Some((since, up_at));
        if up_at >= since + CONVICTION {
            Succession::Stop(self.name_taken(namesake))
        } else {
            Succession::Wait
        }
    }

    fn name_taken(&self, namesake: &Member) -> Exit {
        let (name, address) = (namesake.name.clone(), namesake.address().clone());
        match self.past {
            Past::Moved(_) => Exit::Copied { name, address },
            Past::Empty | Past::Displaced(_) => Exit::NameTaken { name, address },
        }
    }
}

fn at_new_address(local: &LocalState, old: &Member) -> Member {
    old.with_tenure(local.disk, local.config.address.clone(), old.tenure.health)
}
