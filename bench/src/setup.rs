//! The benchmark's flags.

use std::path::PathBuf;

use clap::{Parser, ValueEnum, value_parser};

/// Measures Cesto beside etcd, Redis and Taskwarrior
#[derive(Parser)]
#[command(name = "scripts/bench", bin_name = "scripts/bench", args_override_self = true)]
pub struct Setup {
    /// The cesto to measure
    #[arg(long, value_name = "FILE")]
    pub binary: PathBuf,
    /// Where the stores keep their data meanwhile; fsync means nothing on a tmpfs
    #[arg(long, value_name = "DIR")]
    pub folder: PathBuf,
    /// How often each part is measured
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u8).range(1..))]
    pub rounds: u8,
    /// What to measure
    #[arg(long, value_delimiter = ',', default_value = "race,trouble,shopper,size")]
    pub parts: Vec<Part>,
    /// Print one JSON document
    #[arg(long)]
    pub json: bool,
    /// Draw the race as an SVG
    #[arg(long, value_name = "FILE")]
    pub chart: Option<PathBuf>,
}

/// One measurement.
#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Part {
    /// Cesto, etcd and Redis in turn
    Race,
    /// Cesto's share of the race alone, for a profiler
    Solo,
    /// Ten times the keys; then a frozen, a killed, a repaired and a joining node
    Trouble,
    /// `add` beside Taskwarrior, `watch`, and signed syncs
    Shopper,
    /// A list's size after 10,000 edits; measured once
    Size,
    /// Start-up, memory and repair at 100,000 and 1,000,000 keys; measured once
    Scale,
}
