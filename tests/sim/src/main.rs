//! Runs or replays seeds of the simulator.

use std::process::ExitCode;

use cesto_sim::figures::{self, Figures};
use cesto_sim::{Summary, run};
use clap::Parser;
use tracing::Level;

/// Runs Cesto's node and router under seeded faults, and checks the store's promises.
#[derive(Parser)]
struct Options {
    /// The first seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many seeds to run
    #[arg(long, default_value_t = 1)]
    seeds: u64,
    /// Nodes at the start [default: 3 to 7, by the seed]
    #[arg(long, value_parser = clap::value_parser!(u16).range(3..))]
    nodes: Option<u16>,
    /// Go on after a seed fails
    #[arg(long)]
    keep_going: bool,
    /// Print every fault, request and log line
    #[arg(long)]
    trace: bool,
    /// Print the gossip and balance figures instead
    #[arg(long)]
    figures: bool,
}

fn main() -> ExitCode {
    let options = Options::parse();
    if options.trace {
        let log = tracing_subscriber::fmt().with_max_level(Level::DEBUG).with_ansi(false);
        log.without_time().with_target(false).with_level(false).init();
    }
    let passed = if options.figures { print_figures() } else { run_seeds(&options) };
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn run_seeds(options: &Options) -> bool {
    let (mut all, mut passed) = (Summary::default(), 0);
    for seed in options.seed..options.seed.saturating_add(options.seeds) {
        match run(seed, options.nodes.map(usize::from)) {
            Ok(summary) => {
                passed += 1;
                all.served += summary.served;
                all.refused += summary.refused;
                all.edits += summary.edits;
                all.faults += summary.faults;
            }
            Err(failure) => {
                eprintln!("{failure}");
                if !options.keep_going {
                    return false;
                }
            }
        }
    }
    let Summary { served, refused, edits, faults, .. } = all;
    println!(
        "{passed} seeds passed: {faults} faults, {served} requests served, {refused} not, {edits} edits"
    );
    passed == options.seeds
}

fn print_figures() -> bool {
    println!(
        "nodes  until all know of a join  if it reaches only its seed  mean load / highest load"
    );
    [3, 10, 30, 100].into_iter().all(|size| {
        let figures = figures::measure(size).inspect_err(|cause| eprintln!("{cause}"));
        let print = |f: &Figures| {
            println!("{size:5}  {:>24.0?}  {:>27.0?}  {:24.2}", f.direct, f.relayed, f.balance);
        };
        figures.inspect(print).is_ok()
    })
}
