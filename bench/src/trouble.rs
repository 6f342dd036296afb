//! Cesto with ten times the keys, and then under steady load while its nodes come and go.

use std::time::Duration;

use anyhow::Result;
use rustix::process::Signal;
use tokio::time::sleep;

use crate::figures::Figures;
use crate::lab::eventually;
use crate::load::{flat_out, read, steady, write};
use crate::race::{IN_FLIGHT, KEYS};
use crate::setup::Setup;
use crate::systems::{Cesto, System};

const STORED: u64 = 10 * KEYS;
const BEFORE: Duration = Duration::from_secs(1);
const DOWN: Duration = Duration::from_secs(5);

pub async fn round(setup: &Setup, figures: &mut Figures) -> Result<()> {
    let mut cesto = Cesto::start(setup).await?;
    let (all, client) = (&mut cesto.clients(IN_FLIGHT).await?, &cesto.remote()?);
    figures.add("tenfold_writes_per_s", flat_out(all, 0..STORED, write).await?.per_second());
    figures.add("tenfold_reads_per_s", flat_out(all, 0..STORED, read).await?.per_second());
    figures.add("tenfold_memory_mib", cesto.peak_mib()?);

    let fresh = &mut (STORED + KEYS);
    let frozen = steady(client, 0..STORED, fresh, async {
        sleep(BEFORE).await;
        cesto.nodes[1].signal(Signal::STOP)?;
        sleep(DOWN).await;
        cesto.nodes[1].signal(Signal::CONT)?;
        cesto.settle().await
    });
    let frozen = frozen.await?;
    let killed = steady(client, 0..STORED, fresh, async {
        sleep(BEFORE).await;
        cesto.nodes[2].kill();
        sleep(DOWN).await;
        Ok(())
    });
    let killed = killed.await?;

    flat_out(all, STORED..STORED + KEYS, write).await?;
    cesto.restart(2)?;
    // Its peers start a repair as soon as it is back; the command only waits for the end.
    let repair = async {
        cesto.settle().await?;
        eventually("a repair", async || cesto.admin(0, &["repair"]).await.map(drop)).await
    };
    let repairing = steady(client, 0..STORED, fresh, repair).await?;
    cesto.add_node()?;
    let joining = steady(client, 0..STORED, fresh, cesto.settle()).await?;

    figures.add("failed_with_one_node_down", (frozen.failed + killed.failed) as f64);
    figures.add("failed_in_repair_and_join", (repairing.failed + joining.failed) as f64);
    for (name, run) in
        [("frozen", frozen), ("killed", killed), ("repair", repairing), ("join", joining)]
    {
        figures.add(&format!("{name}_p50_ms"), run.ms_at(0.5));
        figures.add(&format!("{name}_p999_ms"), run.ms_at(0.999));
    }
    Ok(())
}
