//! Cesto's benchmark. `scripts/bench` builds and runs it; `docs/performance.md` has the method.

mod chart;
mod figures;
mod lab;
mod lists;
mod load;
mod race;
mod scale;
mod shopper;
mod steal;
mod systems;
mod trouble;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::{Parser, ValueEnum, value_parser};
use tokio::signal::unix::{SignalKind, signal};

use self::figures::Figures;
use self::systems::Cesto;

/// Measures Cesto beside etcd, Redis and Taskwarrior
#[derive(Parser)]
#[command(name = "scripts/bench", bin_name = "scripts/bench", args_override_self = true)]
struct Setup {
    /// The cesto to measure
    #[arg(long, value_name = "FILE")]
    binary: PathBuf,
    /// Where the stores keep their data meanwhile; fsync means nothing on a tmpfs
    #[arg(long, value_name = "DIR")]
    folder: PathBuf,
    /// How often each part is measured
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u8).range(1..))]
    rounds: u8,
    /// What to measure
    #[arg(long, value_delimiter = ',', default_value = "race,trouble,shopper,size")]
    parts: Vec<Part>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    /// Draw the race as an SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
enum Part {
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

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let mut setup = Setup::parse();
    setup.binary = setup.binary.canonicalize().context("cannot find --binary")?;
    setup.folder = setup.folder.canonicalize().context("cannot find --folder")?;
    let mut terminate = signal(SignalKind::terminate())?;
    // Dropping the measurement ends its servers and removes their data.
    let figures = tokio::select! {
        figures = measure(&setup) => figures?,
        _ = tokio::signal::ctrl_c() => bail!("interrupted"),
        _ = terminate.recv() => bail!("terminated"),
    };
    match setup.json {
        true => println!("{:#}", figures.json()),
        false => print!("{figures}"),
    }
    if let Some(path) = &setup.chart {
        std::fs::write(path, chart::svg(&figures)).context("cannot write the chart")?;
    }
    Ok(())
}

async fn measure(setup: &Setup) -> Result<Figures> {
    let mut figures = Figures::default();
    for &part in &setup.parts {
        let rounds = if matches!(part, Part::Size | Part::Scale) { 1 } else { setup.rounds.into() };
        for round in 0..rounds {
            eprintln!("{part:?}, round {} of {rounds}", round + 1);
            measure_part(setup, part, round, &mut figures).await?;
        }
    }
    Ok(figures)
}

async fn measure_part(
    setup: &Setup,
    part: Part,
    round: usize,
    figures: &mut Figures,
) -> Result<()> {
    match part {
        Part::Race => race::round(setup, round, figures).await,
        Part::Solo => race::measure("cesto", Cesto::start(setup).await?, figures).await,
        Part::Trouble => trouble::round(setup, figures).await,
        Part::Shopper => {
            let cesto = Cesto::start(setup).await?;
            shopper::add(&cesto, figures).await?;
            shopper::watch(&cesto, figures).await?;
            lists::syncs(&cesto, figures).await
        }
        Part::Size => lists::size(&Cesto::start(setup).await?, figures).await,
        Part::Scale => {
            scale::measure(setup, 100_000, figures).await?;
            scale::measure(setup, 1_000_000, figures).await
        }
    }
}
