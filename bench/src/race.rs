//! The side-by-side workload: the same keys through each store in turn.

use anyhow::Result;

use crate::figures::Figures;
use crate::load::{flat_out, read, write};
use crate::setup::Setup;
use crate::steal::CpuTime;
use crate::systems::{Cesto, Etcd, Redis, System};

pub const KEYS: u64 = 10_000;
pub const IN_FLIGHT: usize = 64;
const WARM_UP: u64 = 500;

/// The order turns with the `round`, so that no store always follows the same one.
pub async fn round(setup: &Setup, round: usize, figures: &mut Figures) -> Result<()> {
    let before = CpuTime::now()?;
    for turn in round..round + 3 {
        match turn % 3 {
            0 => measure("cesto", Cesto::start(setup).await?, figures).await?,
            1 => measure("etcd", Etcd::start(&setup.folder)?, figures).await?,
            _ => measure("redis", Redis::start(&setup.folder).await?, figures).await?,
        }
    }
    figures.add("stolen_percent", CpuTime::now()?.stolen_percent_since(&before));
    figures.ratio("write_vs_etcd", "cesto_writes_per_s", "etcd_writes_per_s");
    figures.ratio("read_vs_etcd", "cesto_reads_per_s", "etcd_reads_per_s");
    figures.ratio("write_vs_redis", "cesto_writes_per_s", "redis_writes_per_s");
    figures.ratio("write_p50_vs_etcd", "cesto_write_p50_ms", "etcd_write_p50_ms");
    figures.ratio("memory_vs_etcd", "cesto_memory_mib", "etcd_memory_mib");
    Ok(())
}

pub async fn measure(name: &str, system: impl System, figures: &mut Figures) -> Result<()> {
    let mut add = |figure, value| figures.add(&format!("{name}_{figure}"), value);
    let all = &mut system.clients(IN_FLIGHT).await?[..];
    flat_out(all, 2 * KEYS..2 * KEYS + WARM_UP, write).await?;
    add("writes_per_s", flat_out(all, 0..KEYS, write).await?.per_second());
    add("reads_per_s", flat_out(all, 0..KEYS, read).await?.per_second());
    let one = &mut all[..1];
    add("write_p50_ms", flat_out(one, KEYS..2 * KEYS, write).await?.ms_at(0.5));
    add("read_p50_ms", flat_out(one, KEYS..2 * KEYS, read).await?.ms_at(0.5));
    add("memory_mib", system.peak_mib()?);
    Ok(())
}
