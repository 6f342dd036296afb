//! The figures that the docs give: how fast news spreads, and how evenly keys do.

use std::time::Duration;

use cesto_common::Key;
use cesto_common::members::NodeId;
use cesto_node::admin::Command;

use crate::network::Host;
use crate::world::World;

const KEYS: u32 = 200_000;
const JOINS: usize = 5;

/// What one cluster size gave.
#[derive(Debug, Clone, Copy)]
pub struct Figures {
    /// Of five joins, the longest time from the newcomer's entry until every node had it.
    pub direct: Duration,
    /// The same, of five newcomers that could reach only their seed.
    pub relayed: Duration,
    /// The mean number of keys on a node, over the highest.
    pub balance: f64,
}

/// Measures clusters that reach `size` nodes by a join.
pub fn measure(size: usize) -> Result<Figures, String> {
    let mut world = World::new(size as u64);
    let nodes = world.grow_to(size - 1)?;
    let mut figures = Figures { direct: Duration::ZERO, relayed: Duration::ZERO, balance: 0.0 };
    for join in 0..2 * JOINS {
        let newcomer = world.add_node(&nodes[..1]);
        let longest = if join < JOINS {
            &mut figures.direct
        } else {
            world.network.partition(&[newcomer], &nodes[1..]);
            &mut figures.relayed
        };
        *longest = time_to_spread(&mut world, newcomer, &nodes)?.max(*longest);
        world.network.heal();
        world.settle()?;
        let balance = key_balance(&world, size).ok_or("there is no cluster")?;
        figures.balance += balance / (2 * JOINS) as f64;
        let name = world.name(newcomer);
        world.admin(newcomer, Command::Leave(name))?;
        world.settle()?;
    }
    Ok(figures)
}

fn time_to_spread(world: &mut World, newcomer: Host, nodes: &[Host]) -> Result<Duration, String> {
    let (id, limit) = (world.name(newcomer).id(), Duration::from_secs(60));
    let knows = |world: &World, host| world.view(host).is_some_and(|v| v.member(id).is_some());
    let entered = world.run_until(limit, |world| knows(world, newcomer));
    let start = world.now();
    if !entered || !world.run_until(limit, |w| nodes.iter().all(|&host| knows(w, host))) {
        return Err(format!("news of {newcomer:?} does not spread"));
    }
    Ok(world.now() - start)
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
