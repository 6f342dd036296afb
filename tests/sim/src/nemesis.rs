//! The nemesis: breaks things at random, short of destroying a write's last copy.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::members::Phase;
use cesto_node::admin::Command;
use cesto_node::{Exit, probe};

use crate::disk::MemoryDisk;
use crate::neighbours::Neighbours;
use crate::network::{Host, Weather};
use crate::world::World;

/// Nodes that are never told to leave, so that the data has somewhere to go.
const STAYING: usize = 2;

/// One move of the nemesis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Join,
    Leave,
    Weather,
    Partition,
    OneWay,
    /// Two nodes cannot talk, though both reach everyone else.
    Bridge,
    Heal,
    Pause,
    Crash,
    PowerCut,
    Revive,
    SlowDisk,
    FullDisk,
    FailReads,
    Damage,
    Wipe,
    Backup,
    Restore,
    /// A new machine takes over a node's name.
    Replace,
    Remove,
    /// A node's folder goes to a new machine.
    Move,
    /// A copy of a node's folder starts on a new machine, with seeds that lead elsewhere.
    Copy,
    /// A node of the neighbour starts from its old disk.
    OldDisk,
    /// The neighbour takes over the name and address of a dead node.
    Reuse,
}

impl Fault {
    /// Those under which every read must still see every write.
    pub const CALM: [Self; 2] = [Self::Join, Self::Leave];
    #[rustfmt::skip]
    pub const ALL: [Self; 22] = [
        Self::Join, Self::Leave, Self::Weather, Self::Partition, Self::OneWay, Self::Bridge,
        Self::Heal, Self::Pause, Self::Crash, Self::PowerCut, Self::Revive, Self::SlowDisk,
        Self::FullDisk, Self::Damage, Self::Wipe, Self::Backup, Self::Restore, Self::Replace,
        Self::Remove, Self::FailReads, Self::Move, Self::Copy,
    ];
    /// Those that need no cluster, and so can strike a first start.
    #[rustfmt::skip]
    pub const AT_FIRST_START: [Self; 11] = [
        Self::Weather, Self::Partition, Self::OneWay, Self::Bridge, Self::Heal, Self::Pause,
        Self::Crash, Self::PowerCut, Self::Revive, Self::SlowDisk, Self::OldDisk,
    ];
}

/// Deals faults, and stands in for the admin who must act on some of them.
pub struct Nemesis {
    /// Nodes that are to be running in the end, unless they have left.
    nodes: Vec<Host>,
    pub routers: Vec<Host>,
    told_to_leave: Vec<Host>,
    /// Nodes that died for good, and are to be removed.
    dead: Vec<Host>,
    /// Machines whose node is dead or has moved, and that nobody else has yet.
    vacant: Vec<Host>,
    backups: BTreeMap<Host, MemoryDisk>,
    pub neighbours: Neighbours,
}

impl Nemesis {
    pub fn new(nodes: Vec<Host>, routers: Vec<Host>, neighbours: Neighbours) -> Self {
        let (told_to_leave, dead, vacant, backups) = Default::default();
        Self { nodes, routers, told_to_leave, dead, vacant, backups, neighbours }
    }

    /// The nodes and routers of the cluster under test.
    pub fn servers(&self) -> Vec<Host> {
        [&self.nodes[..], &self.routers].concat()
    }

    pub fn strike(&mut self, world: &mut World, fault: Fault) -> Result<(), String> {
        self.forget_those_that_left(world)?;
        let mut servers = self.servers();
        world.rng.shuffle(&mut servers);
        let (one, other) = servers.split_at(world.rng.usize(1..servers.len()));
        let node = self.nodes[world.rng.usize(..self.nodes.len())];
        tracing::info!(t = ?world.now(), ?fault, ?node, server = ?one[0], side = ?one, "nemesis");
        match fault {
            Fault::Join => self.nodes.push(world.add_node(&self.nodes)),
            Fault::Leave if self.can_spare(node) => {
                self.told_to_leave.push(node);
                let (via, name) =
                    (self.nodes[world.rng.usize(..self.nodes.len())], world.name(node));
                world.command(via, Command::Leave(name));
            }
            Fault::Leave => {}
            Fault::Weather => world.network.weather = storm(world),
            Fault::Partition => world.network.partition(one, other),
            Fault::OneWay => world.network.cut_one_way(one, other),
            Fault::Bridge => world.network.partition(&one[..1], &other[..1]),
            Fault::Heal => world.network.heal(),
            Fault::Pause => world.pause(one[0]),
            Fault::Crash => {
                world.crash(one[0]);
                if world.rng.bool() {
                    world.start(one[0]);
                }
            }
            Fault::PowerCut => servers.iter().for_each(|&server| world.start(server)),
            Fault::Revive => one.iter().for_each(|&server| revive(world, server)),
            Fault::SlowDisk => world.slow_disk(node, Some(Duration::from_millis(900))),
            Fault::FullDisk => world.fill_disk(node, true),
            Fault::FailReads => world.disk(node).fail_reads(true),
            Fault::Backup | Fault::Copy if !world.has_joined(node) => {}
            Fault::Backup => _ = self.backups.insert(node, world.disk(node).clone()),
            Fault::Copy => self.neighbours.copy(world, node),
            Fault::OldDisk => self.neighbours.boot(world),
            Fault::Reuse => self.reuse_a_machine(world, node),
            Fault::Damage
            | Fault::Wipe
            | Fault::Restore
            | Fault::Replace
            | Fault::Remove
            | Fault::Move => {
                self.destroy(world, fault, node);
            }
        }
        self.remove_the_dead(world, false);
        Ok(())
    }

    /// Ends every fault, and does what an admin must until the cluster is at rest.
    pub fn relent(&mut self, world: &mut World) -> Result<(), String> {
        tracing::info!(t = ?world.now(), "the faults end");
        world.network.heal();
        world.network.weather = Weather::FAIR;
        self.forget_those_that_left(world)?;
        self.nodes.iter().chain(&self.routers).for_each(|&server| revive(world, server));
        let end = world.now() + Duration::from_secs(120);
        // Long enough for the last straggler, and the last client's retry, to arrive.
        world.run_for(Duration::from_secs(4));
        loop {
            self.forget_those_that_left(world)?;
            self.give_seeds_to_the_stranded(world);
            match world.check_settled() {
                Err(_) if world.now() < end => self.remove_the_dead(world, true),
                result => return result,
            }
            world.run_for(Duration::from_millis(500));
        }
    }

    fn destroy(&mut self, world: &mut World, fault: Fault, node: Host) {
        // The crash comes first, since it decides what the disk holds.
        if fault != Fault::Damage {
            world.crash(node);
        }
        let others: Vec<Host> = self.nodes.iter().copied().filter(|&other| other != node).collect();
        let has_a_table = others.iter().any(|&other| world.view(other).is_some());
        let is_safe = has_a_table && world.is_expendable(node, &others);
        // A moved folder rightly waits for a member, so one must stay that is a member on disk too.
        let can_move =
            others.iter().any(|&other| world.view(other).is_some() && world.has_joined(other));
        tracing::info!(is_safe, "nemesis");
        match fault {
            Fault::Damage => {
                let copies = probe::stored(world.disk(node));
                let victims = copies.iter().filter(|copy| is_safe && copy.record.is_some());
                victims.step_by(2).for_each(|copy| world.disk(node).damage(&copy.slot));
                return;
            }
            Fault::Wipe if is_safe && !others.iter().any(|&other| could_found(world, other)) => {
                world.swap_disk(node, MemoryDisk::default());
                // An admin who starts an empty node names seeds that are still there.
                let is_only_empty_one = others.iter().all(|&other| world.has_joined(other));
                world.set_seeds(node, if is_only_empty_one { &self.nodes } else { &others });
            }
            Fault::Move if can_move && !self.told_to_leave.contains(&node) => {
                let moved = world.add_copy(node);
                world.set_seeds(moved, &others);
                world.start(moved);
                self.vacant.push(node);
                return self.nodes = [others, vec![moved]].concat();
            }
            Fault::Restore if is_safe => {
                self.backups.remove(&node).into_iter().for_each(|old| world.swap_disk(node, old));
            }
            Fault::Replace if is_safe && !self.told_to_leave.contains(&node) => {
                let heir = world.add_node(&others);
                world.config(heir).name = Some(world.name(node));
                world.start(heir);
                self.vacant.push(node);
                return self.nodes = [others, vec![heir]].concat();
            }
            Fault::Remove if is_safe && self.can_spare(node) => {
                self.dead.push(node);
                self.vacant.push(node);
                return self.nodes = others;
            }
            _ => {}
        }
        world.start(node);
    }

    fn remove_the_dead(&self, world: &mut World, force: bool) {
        for &dead in &self.dead {
            let (via, name) = (self.nodes[world.rng.usize(..self.nodes.len())], world.name(dead));
            let entry = world.view(via).and_then(|view| view.member(name.id()));
            if entry.is_some_and(|member| member.phase < Phase::Evicted) {
                world.command(via, Command::Remove { name, force });
            }
        }
    }

    /// Gives a vacant machine to the neighbour, after making one vacant if none is.
    fn reuse_a_machine(&mut self, world: &mut World, node: Host) {
        if self.vacant.is_empty() {
            self.destroy(world, Fault::Remove, node);
        }
        let Some(machine) = self.vacant.pop() else { return };
        // Seeds decide, so a starting server must not have that one, unless it has `--cluster`.
        for server in self.servers() {
            let role = world.role(server);
            if role.cluster().is_none() && role.seeds().contains(&machine.address()) {
                self.name_new_seeds(world, server);
            }
        }
        self.neighbours.take_over(world, machine);
    }

    /// A newcomer whose seeds all went before one let it in knows nobody, and nobody knows it. The
    /// same holds for a router once all its seeds, and all the members that it knows of, are gone.
    fn give_seeds_to_the_stranded(&self, world: &mut World) {
        let members = self.nodes.iter().filter(|&&node| world.view(node).is_some());
        let members: Vec<_> = members.map(|member| member.address()).collect();
        for &node in self.nodes.iter().filter(|_| !members.is_empty()) {
            let is_led_in = world.config(node).seeds.iter().any(|seed| members.contains(seed));
            if !is_led_in && world.view(node).is_none() {
                self.name_new_seeds(world, node);
            }
        }
        for &router in self.routers.iter().filter(|_| !members.is_empty()) {
            let mut known = world.role(router).seeds().clone();
            let view = world.view(router).map_or(&[][..], |view| view.members());
            known.extend(view.iter().map(|member| member.address().clone()));
            if !known.iter().any(|address| members.contains(address)) {
                self.name_new_seeds(world, router);
                world.start(router);
            }
        }
    }

    fn name_new_seeds(&self, world: &mut World, server: Host) {
        tracing::info!(t = ?world.now(), ?server, "the admin names new seeds");
        let others: Vec<Host> = self.nodes.iter().copied().filter(|&node| node != server).collect();
        world.set_seeds(server, &others);
        if world.is_running(server) && world.view(server).is_none() {
            world.start(server);
        }
    }

    fn can_spare(&self, node: Host) -> bool {
        let stays = |other: &&Host| **other != node && !self.told_to_leave.contains(other);
        self.nodes.iter().filter(stays).count() >= STAYING
    }

    fn forget_those_that_left(&mut self, world: &World) -> Result<(), String> {
        let may_leave = |node: &Host| self.told_to_leave.contains(node);
        self.nodes.retain(|node| !(may_leave(node) && world.exit(*node) == Some(&Exit::Left)));
        match self.nodes.iter().find_map(|&node| Some((node, world.exit(node)?))) {
            Some((node, exit)) => Err(format!("{node:?} has stopped: {exit}")),
            None => Ok(()),
        }
    }
}

/// Whether a node is empty and its own seed. With one more empty seed it might rightly found a
/// second cluster.
fn could_found(world: &mut World, node: Host) -> bool {
    !world.has_joined(node) && world.config(node).seeds.contains(&node.address())
}

fn revive(world: &mut World, server: Host) {
    world.disk(server).fail_reads(false);
    world.resume(server);
    world.slow_disk(server, None);
    world.fill_disk(server, false);
    if !world.is_running(server) {
        world.start(server);
    }
}

fn storm(world: &mut World) -> Weather {
    let mut some = |most: f64| if world.rng.bool() { most * world.rng.f64() } else { 0.0 };
    let (loss, repeats, stragglers) = (some(0.3), some(0.2), some(0.3));
    Weather { loss, repeats, stragglers, longest: Duration::from_millis(world.rng.u64(20..3000)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newcomer_that_outlived_its_seeds_is_given_new_ones() {
        let mut world = World::new(1);
        let old = world.grow_to(3).unwrap();
        let mut nemesis = Nemesis::new(old.clone(), Vec::new(), Neighbours::default());
        nemesis.destroy(&mut world, Fault::Replace, old[0]);
        let newcomer = nemesis.nodes[2];
        world.pause(newcomer);
        for &seed in &old[1..] {
            nemesis.destroy(&mut world, Fault::Replace, seed);
            world.run_for(Duration::from_secs(10));
        }
        world.resume(newcomer);
        world.run_for(Duration::from_secs(30));
        assert!(world.view(newcomer).is_none(), "it must wait, not found a cluster of its own");

        assert_eq!(nemesis.relent(&mut world), Ok(()));
        assert_eq!(world.view(newcomer).unwrap().members().len(), 3);
    }
}
