//! Other clusters with the same secret, and copied folders: all that must stay outside.
//!
//! The neighbour was there first. Some of its machines were then wiped for the cluster under test,
//! which so has their names and addresses. Later it takes over that cluster's dead machines in turn.

use cesto_common::Key;
use cesto_common::members::ClusterId;
use cesto_node::probe;

use crate::disk::MemoryDisk;
use crate::network::Host;
use crate::world::World;

/// What the keys of the neighbour's clients start with.
pub const THEIR_PREFIX: &str = "theirs";

/// The servers that are not of the cluster under test.
#[derive(Default)]
pub struct Neighbours {
    /// Those of the neighbour's first nodes that kept their disks.
    seeds: Vec<Host>,
    /// Its nodes, and those that founded clusters of their own.
    nodes: Vec<Host>,
    router: Option<Host>,
    /// Copies of folders of the cluster under test, with seeds that do not lead to it.
    copies: Vec<Host>,
    /// That of the cluster under test, once it is founded.
    ours: Option<ClusterId>,
}

impl Neighbours {
    /// Runs a cluster, stops its nodes, and wipes up to `most` of them. Gives those too.
    pub fn precede(world: &mut World, most: usize) -> Result<(Self, Vec<Host>), String> {
        let size = world.rng.usize(3..=5);
        let mut nodes: Vec<Host> = (0..size).map(|_| world.add_machine()).collect();
        world.start_together(&nodes);
        world.settle()?;
        let router = world.add_router(&nodes);
        for key in (0..10).map(|i| format!("{THEIR_PREFIX}-old-{i}")) {
            world.put(router, &key, "v", None).map_err(|refusal| refusal.to_string())?;
        }
        nodes.iter().for_each(|&node| world.crash(node));
        let wiped = nodes.split_off(size - world.rng.usize(1..size).min(most));
        wiped.iter().for_each(|&node| world.swap_disk(node, MemoryDisk::default()));
        nodes.iter().for_each(|&node| world.set_outside(node));
        Ok((Self { seeds: nodes.clone(), nodes, router: Some(router), ..Self::default() }, wiped))
    }

    /// Where the neighbour's clients send their requests.
    pub fn servers(&self) -> Vec<Host> {
        self.nodes.iter().copied().chain(self.router).collect()
    }

    /// Starts one of the neighbour's nodes from its old disk, or starts it again.
    pub fn boot(&self, world: &mut World) {
        if let Some(&node) = world.rng.choice(&self.nodes) {
            world.start(node);
        }
    }

    /// Gives a dead node's machine, with its name and address, to the neighbour. If its name is
    /// just its address, it may instead be the first node of yet another cluster.
    pub fn take_over(&mut self, world: &mut World, host: Host) {
        let is_nameless = world.name(host).as_str() == host.address().as_str();
        let is_first = is_nameless && world.rng.bool();
        world.swap_disk(host, MemoryDisk::default());
        world.set_outside(host);
        world.set_seeds(host, if is_first { &[] } else { &self.seeds });
        world.config(host).cluster = None;
        world.start(host);
        self.nodes.push(host);
    }

    /// Starts a copy of a member's folder on a new machine, with the neighbour's seeds if there is
    /// a neighbour, and else with one that is not running.
    pub fn copy(&mut self, world: &mut World, original: Host) {
        let copy = world.add_copy(original);
        let seeds =
            if self.seeds.is_empty() { vec![world.add_machine()] } else { self.seeds.clone() };
        world.set_outside(copy);
        world.set_seeds(copy, &seeds);
        world.start(copy);
        self.copies.push(copy);
    }

    /// Checks that `ours` have only ever been in one cluster, and nobody else in that one.
    pub fn check_clusters(&mut self, world: &World, ours: &[Host]) -> Result<(), String> {
        let cluster = |host: &Host| Some((*host, world.view(*host)?.table().cluster()));
        for (host, cluster) in ours.iter().filter_map(cluster) {
            if *self.ours.get_or_insert(cluster) != cluster {
                return Err(format!("{host:?} is in a second cluster, {cluster}"));
            }
        }
        let outside = self.servers().into_iter().chain(self.copies.iter().copied());
        match outside.filter_map(|host| cluster(&host)).find(|(_, id)| Some(*id) == self.ours) {
            Some((host, _)) => Err(format!("{host:?} has got into the cluster from outside")),
            None => Ok(()),
        }
    }

    /// Checks that no key is on a disk of the wrong side.
    pub fn check_keys(&self, world: &World) -> Result<(), String> {
        let sides = [(world.nodes(), false), (self.nodes.clone(), true)];
        for (host, is_theirs) in sides.iter().flat_map(|(all, is)| all.iter().map(|&h| (h, *is))) {
            let has_prefix = |key: &Key| key.parts().1.starts_with(THEIR_PREFIX.as_bytes());
            let stored = probe::stored(world.disk(host));
            if let Some(copy) = stored.iter().find(|copy| has_prefix(&copy.key) != is_theirs) {
                return Err(format!("{:?} has crossed to {host:?}", copy.key));
            }
        }
        Ok(())
    }
}
