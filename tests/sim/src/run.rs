//! One seeded run: a cluster, clients and a nemesis, and then the checks.

use std::fmt;
use std::panic::catch_unwind;
use std::time::Duration;

use cesto_node::admin::{Answer, Command};

use crate::neighbours::{Neighbours, THEIR_PREFIX};
use crate::nemesis::{Fault, Nemesis};
use crate::network::Weather;
use crate::shopping::Shopping;
use crate::workload::Workload;
use crate::world::World;

/// How long the faults go on.
const STORM: Duration = Duration::from_secs(12);
/// The same, for those that strike a first start.
const FIRST_STORM: Duration = Duration::from_secs(6);
const STEP: Duration = Duration::from_millis(2);

/// What a run that passed went through.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Summary {
    /// Requests that were served.
    pub served: u64,
    /// Attempts that were refused or not answered.
    pub refused: u64,
    /// Edits that shoppers made.
    pub edits: u64,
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
/// a run with few kinds gets deeper into each. Two in four start their nodes together, under
/// faults, and one of those beside another cluster.
pub fn run(seed: u64, nodes: Option<usize>) -> Result<Summary, Failure> {
    let result = catch_unwind(|| simulate(seed, nodes)).unwrap_or_else(|_| Err("a panic".into()));
    result.map_err(|cause| Failure { seed, nodes, cause })
}

fn simulate(seed: u64, nodes: Option<usize>) -> Result<Summary, String> {
    let mut run = Run::begin(seed, nodes)?;
    run.shopping = Some(Shopping::begin(&mut run.world, &run.nemesis.routers, !is_calm(seed))?);
    let mut faults = Fault::CALM.to_vec();
    if is_calm(seed) {
        let longest = Duration::from_millis(150);
        run.world.network.weather = Weather { loss: 0.0, repeats: 0.1, stragglers: 0.3, longest };
    } else {
        faults = Fault::ALL.into_iter().filter(|_| run.world.rng.u8(..5) < 2).collect();
        faults.extend([Fault::Heal, Fault::Revive]);
    }
    if has_neighbour(seed) {
        faults.extend([Fault::OldDisk, Fault::Reuse]);
    }
    run.storm(&faults, STORM)?;
    let Run { mut world, nemesis, workload, shopping, struck, .. } = run;
    mend(&mut world, faults.contains(&Fault::Damage))?;
    for node in world.nodes() {
        if !world.node(node).is_some_and(|node| node.trees_match_records()) {
            return Err(format!("the Merkle trees of {node:?} do not match its records"));
        }
    }
    nemesis.neighbours.check_keys(&world)?;
    let via = world.nodes()[0];
    workload.check_all(&mut world, via)?;
    let mut shopping = shopping.expect("it began before the storm");
    shopping.check_all(&mut world)?;
    let Workload { served, refused, .. } = workload;
    Ok(Summary { served, refused, edits: shopping.edits, faults: struck, events: world.events() })
}

fn is_calm(seed: u64) -> bool {
    seed.is_multiple_of(4)
}

fn has_neighbour(seed: u64) -> bool {
    seed % 4 == 3
}

/// A run under way.
struct Run {
    world: World,
    nemesis: Nemesis,
    workload: Workload,
    /// That of the neighbour's clients.
    their_workload: Workload,
    /// `None` until there is a cluster to share a list on.
    shopping: Option<Shopping>,
    struck: u64,
}

impl Run {
    /// Sets up a cluster, and lets it settle.
    fn begin(seed: u64, nodes: Option<usize>) -> Result<Self, String> {
        let mut world = World::new(seed);
        world.template.cache_bytes = [0, 2048, 1 << 20][(seed % 3) as usize];
        world.template.repair_interval = world.rng.bool().then_some(Duration::from_secs(8));
        world.is_nameless = world.rng.bool();
        let size = nodes.unwrap_or(world.rng.usize(3..=7));
        let (neighbours, mut nodes) = match has_neighbour(seed) {
            true => Neighbours::precede(&mut world, size)?,
            false => Default::default(),
        };
        let starts_together = seed % 4 >= 2;
        if starts_together {
            nodes.resize_with(size, || world.add_machine());
            world.start_together(&nodes);
        } else {
            nodes = world.grow_to(size)?;
        }
        let routers = vec![world.add_router(&nodes), world.add_router(&nodes)];
        let keys = size * world.rng.usize(2..12);
        let mut run = Self {
            nemesis: Nemesis::new(nodes, routers, neighbours),
            workload: Workload::new("key", size.max(6), keys, is_calm(seed)),
            their_workload: Workload::new(THEIR_PREFIX, 2, 10, false),
            shopping: None,
            struck: 0,
            world,
        };
        if starts_together {
            // Only a cut that is there from the start is sure to come before the founding.
            run.nemesis.strike(&mut run.world, Fault::Partition)?;
            run.nemesis.strike(&mut run.world, Fault::Partition)?;
            run.storm(&Fault::AT_FIRST_START, FIRST_STORM)?;
        }
        if has_neighbour(seed) && run.world.rng.bool() {
            run.name_the_cluster();
        }
        Ok(run)
    }

    /// Gives every server `--cluster` from its next start.
    fn name_the_cluster(&mut self) {
        let world = &mut self.world;
        world.template.cluster = world.view(world.nodes()[0]).map(|view| view.table().cluster());
        for server in self.nemesis.servers() {
            *world.role(server).cluster() = world.template.cluster;
        }
    }

    /// Lets the nemesis strike while clients work, and then the cluster settle.
    fn storm(&mut self, faults: &[Fault], length: Duration) -> Result<(), String> {
        let Self { world, nemesis, workload, their_workload, shopping, struck } = self;
        let end = world.now() + length;
        while world.now() < end {
            let lull = world.now() + Duration::from_millis(world.rng.u64(..1200));
            // Half the requests go straight to a node, which may be no owner, or not ready.
            let mut servers = world.nodes();
            servers.extend(nemesis.routers.iter().cycle().take(servers.len().max(2)));
            let (ours, theirs) = (nemesis.servers(), nemesis.neighbours.servers());
            while world.now() < lull {
                world.run_for(STEP);
                workload.step(world, &servers)?;
                if let Some(shopping) = shopping {
                    shopping.step(world)?;
                }
                if !theirs.is_empty() {
                    their_workload.step(world, &theirs)?;
                }
                nemesis.neighbours.check_clusters(world, &ours)?;
            }
            let fault = faults[world.rng.usize(..faults.len())];
            nemesis.strike(world, fault)?;
            *struck += 1;
        }
        nemesis.relent(world)?;
        nemesis.neighbours.check_clusters(world, &nemesis.servers())
    }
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
