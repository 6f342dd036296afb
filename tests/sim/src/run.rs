//! One seeded run: a cluster, clients and a nemesis, and then the checks.

use std::fmt;
use std::panic::catch_unwind;
use std::time::Duration;

use cesto_node::admin::{Answer, Command};

use crate::nemesis::{Fault, Nemesis};
use crate::network::Weather;
use crate::workload::Workload;
use crate::world::World;

/// How long the faults go on.
const STORM: Duration = Duration::from_secs(12);
const STEP: Duration = Duration::from_millis(2);

/// What a run that passed went through.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Summary {
    /// Requests that were served.
    pub served: u64,
    /// Attempts that were refused or not answered.
    pub refused: u64,
    /// Moves of the nemesis.
    pub faults: u64,
    /// Frames, ticks and syncs.
    pub events: u64,
}

/// A broken promise, and how to see it again.
#[derive(Debug, Clone)]
pub struct Failure {
    seed: u64,
    nodes: Option<usize>,
    cause: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { seed, nodes, cause } = self;
        let nodes = nodes.map(|nodes| format!(" --nodes {nodes}")).unwrap_or_default();
        writeln!(f, "seed {seed} failed: {cause}")?;
        write!(f, "replay: cargo run --release -p cesto-sim -- --seed {seed}{nodes} --trace")
    }
}

/// Runs one seed, on a cluster that starts with `nodes`, or with 3 to 7 as the seed has it.
///
/// One seed in four is calm: nodes join and leave and frames straggle, but none is lost, and each
/// read must see every write acknowledged before it. The others draw a subset of all faults, since
/// a run with few kinds gets deeper into each.
pub fn run(seed: u64, nodes: Option<usize>) -> Result<Summary, Failure> {
    let result = catch_unwind(|| simulate(seed, nodes)).unwrap_or_else(|_| Err("a panic".into()));
    result.map_err(|cause| Failure { seed, nodes, cause })
}

fn simulate(seed: u64, nodes: Option<usize>) -> Result<Summary, String> {
    let mut world = World::new(seed);
    let is_calm = seed.is_multiple_of(4);
    world.template.cache_bytes = [0, 2048, 1 << 20][(seed % 3) as usize];
    world.template.repair_interval = world.rng.bool().then_some(Duration::from_secs(8));
    let size = nodes.unwrap_or(world.rng.usize(3..=7));
    let nodes = world.grow_to(size)?;
    let routers = vec![world.add_router(&nodes), world.add_router(&nodes)];
    let mut nemesis = Nemesis::new(nodes, routers);
    let keys = size * world.rng.usize(2..12);
    let mut workload = Workload::new(size.max(6), keys, is_calm);
    let mut faults = Fault::CALM.to_vec();
    if is_calm {
        let longest = Duration::from_millis(150);
        world.network.weather = Weather { loss: 0.0, repeats: 0.1, stragglers: 0.3, longest };
    } else {
        faults = Fault::ALL.into_iter().filter(|_| world.rng.u8(..5) < 2).collect();
        faults.extend([Fault::Heal, Fault::Revive]);
    }
    let (end, mut struck) = (world.now() + STORM, 0);
    while world.now() < end {
        let lull = world.now() + Duration::from_millis(world.rng.u64(..1200));
        // Half the requests go straight to a node, which may be no owner, or not ready.
        let mut servers = world.nodes();
        servers.extend(nemesis.routers.iter().cycle().take(servers.len().max(2)));
        while world.now() < lull {
            world.run_for(STEP);
            workload.step(&mut world, &servers)?;
        }
        let fault = faults[world.rng.usize(..faults.len())];
        nemesis.strike(&mut world, fault)?;
        struck += 1;
    }
    nemesis.relent(&mut world)?;
    mend(&mut world, faults.contains(&Fault::Damage))?;
    for node in world.nodes() {
        if !world.node(node).is_some_and(|node| node.trees_match_records()) {
            return Err(format!("the Merkle trees of {node:?} do not match its records"));
        }
    }
    let via = world.nodes()[0];
    workload.check_all(&mut world, via)?;
    let Workload { served, refused, .. } = workload;
    Ok(Summary { served, refused, faults: struck, events: world.events() })
}

/// Does by command what the background would do in time, where that is off.
fn mend(world: &mut World, scrub: bool) -> Result<(), String> {
    for node in world.nodes().into_iter().filter(|_| scrub) {
        let mut answer = world.admin(node, Command::StartScrub)?;
        while matches!(answer, Answer::Scrub(progress) if !progress.done) {
            world.run_for(Duration::from_millis(100));
            answer = world.admin(node, Command::ScrubProgress)?;
        }
    }
    if world.template.repair_interval.is_none() {
        world.settle()?;
        world.repair(false)?;
    }
    world.converge()
}
