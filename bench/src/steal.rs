//! The CPU time that a virtual machine's host gave to others. It shows a disturbed run.

use anyhow::{Context, Result};

/// Ticks since the boot, on all cores.
pub struct CpuTime {
    all: f64,
    stolen: f64,
}

impl CpuTime {
    pub fn now() -> Result<Self> {
        let stat = std::fs::read_to_string("/proc/stat")?;
        // The eighth column is the stolen time, and later ones repeat parts of earlier ones.
        let columns = stat.split_whitespace().skip(1).take(8).map(str::parse);
        let ticks = columns.collect::<Result<Vec<f64>, _>>()?;
        let stolen = *ticks.get(7).context("/proc/stat has no stolen time")?;
        Ok(Self { all: ticks.iter().sum(), stolen })
    }

    pub fn stolen_percent_since(&self, earlier: &Self) -> f64 {
        100.0 * (self.stolen - earlier.stolen) / (self.all - earlier.all)
    }
}
