//! The figures that the docs give: how fast news spreads, and how evenly keys do.

use std::time::Duration;

use cesto_common::Key;
use cesto_common::members::NodeId;

use crate::world::World;

const KEYS: u32 = 200_000;
const JOINS: usize = 5;

/// What one cluster size gave.
#[derive(Debug, Clone, Copy)]
pub struct Figures {
    /// Of five joins, the longest time from the newcomer's entry until every node had it.
    pub spread: Duration,
    /// The mean number of keys on a node, over the highest.
    pub balance: f64,
}

/// Measures clusters that reach `size` nodes by a join.
pub fn measure(size: usize) -> Result<Figures, String> {
    let mut world = World::new(size as u64);
    let nodes = world.grow_to(size - 1)?;
    let (mut spread, mut balance) = (Duration::ZERO, 0.0);
    for _ in 0..JOINS {
        let newcomer = world.add_node(&nodes[..1]);
        let name = world.name(newcomer);
        let knows = |world: &World, host| {
            world.view(host).is_some_and(|view| view.member(name.id()).is_some())
        };
        let limit = Duration::from_secs(60);
        let entered = world.run_until(limit, |world| knows(world, newcomer));
        let start = world.now();
        if !entered || !world.run_until(limit, |w| nodes.iter().all(|&host| knows(w, host))) {
            return Err(format!("news of {newcomer:?} does not spread"));
        }
        spread = spread.max(world.now() - start);
        world.settle()?;
        balance += key_balance(&world, size).ok_or("there is no cluster")? / JOINS as f64;
        world.admin(newcomer, cesto_node::admin::Command::Leave(name))?;
        world.settle()?;
    }
    Ok(Figures { spread, balance })
}

fn key_balance(world: &World, size: usize) -> Option<f64> {
    let view = world.view(*world.nodes().first()?)?;
    let mut loads = std::collections::BTreeMap::<NodeId, u32>::new();
    for key in (0..KEYS).map(|i| Key::raw(format!("key-{i}"))) {
        view.primaries(key.partition()).for_each(|m| *loads.entry(m.id()).or_default() += 1);
    }
    let mean = f64::from(loads.values().sum::<u32>()) / size as f64;
    Some(mean / f64::from(*loads.values().max()?))
}
