//! Cesto's benchmark. `scripts/bench` builds and runs it; `docs/performance.md` has the method.

mod chart;
mod figures;
mod lab;
mod lists;
mod load;
mod race;
mod scale;
mod setup;
mod shopper;
mod steal;
mod systems;
mod trouble;

use anyhow::{Context, Result, bail};
use clap::Parser;
use tokio::signal::unix::{SignalKind, signal};

use self::figures::Figures;
use self::setup::{Part, Setup};
use self::systems::Cesto;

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
