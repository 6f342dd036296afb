//! How a node's start, memory and repair grow with its keys.

use std::time::Instant;

use anyhow::{Context, Result};

use crate::figures::Figures;
use crate::lab::eventually;
use crate::load::{flat_out, read, write};
use crate::race::IN_FLIGHT;
use crate::setup::Setup;
use crate::systems::{Cesto, System};

/// Keys that one node misses, for the repair to find.
const MISSED: u64 = 100;

pub async fn measure(setup: &Setup, keys: u64, figures: &mut Figures) -> Result<()> {
    let mut add = |figure, value| figures.add(&format!("{figure}_at_{keys}_keys"), value);
    let mut cesto = Cesto::start(setup).await?;
    let all = &mut cesto.clients(IN_FLIGHT).await?;
    add("writes_per_s", flat_out(all, 0..keys, write).await?.per_second());
    add("reads_per_s", flat_out(all, 0..keys, read).await?.per_second());
    add("memory_mib", cesto.peak_mib()?);

    // The third node may have turned some writes away while it was behind.
    cesto.admin(0, &["repair"]).await?;
    cesto.nodes[2].kill();
    flat_out(all, keys..keys + MISSED, write).await?;
    let started = Instant::now();
    cesto.restart(2)?;
    eventually("the restart", async || cesto.admin(2, &["locate", "key"]).await).await?;
    add("start_s", started.elapsed().as_secs_f64());
    add("memory_after_start_mib", cesto.nodes[2].peak_mib()?);

    cesto.settle().await?;
    let started = Instant::now();
    let repair = cesto.admin(0, &["repair"]).await?;
    add("repair_s", started.elapsed().as_secs_f64());
    add("repair_keys", repair["keys_repaired"].as_f64().context("no count of keys")?);
    add("repair_bytes", repair["bytes_exchanged"].as_f64().context("no count of bytes")?);
    Ok(())
}
