//! A node's metrics and readiness. `docs/monitoring.md` lists them for people.

use cesto_common::monitor::Readings;

use super::Driver;
use crate::admin::Report;

impl Driver {
    pub(super) fn readings(&mut self) -> Readings {
        let report = self.node.report(self.epoch.elapsed());
        let status = self.node.status(self.epoch.elapsed());
        let (usage, counters) = (self.around.folder.usage(), report.counters);
        let failed = report.disk_failure.is_some();
        let mut readings = Readings::new("node", readiness(&report, status.waiting));
        readings.members(self.node.view());
        for (name, help, value) in [
            ("members_down", "Members that do not answer this node", report.down.len() as u64),
            ("outsiders", "Nodes of other clusters that it refuses", status.outsiders.len() as u64),
            ("keys", "Records on this node, those of deleted keys included", report.keys),
            ("hints", "Records kept for members that were down", report.hints),
            ("transfer_partitions", "Partitions still to fetch", report.partitions_wanted),
            ("transfer_keys", "Records still to hand over to their owners", report.strays),
            ("damaged_records", "Records that are damaged or unreadable", report.damaged),
            ("disk_failed", "Whether the store is out of use", failed.into()),
            ("disk_used_bytes", "Size of the store, without its journals", usage.used),
            ("disk_free_bytes", "Room left on the store's file system", usage.free),
            ("connections", "Open connections", self.around.endpoint.connections() as u64),
        ] {
            readings.gauge(name, help, value);
        }
        for (name, help, value) in [
            ("read_repairs", "Stale copies that reads repaired", counters.read_repairs),
            ("repair_keys", "Keys that Merkle repair mended", counters.keys_repaired),
            ("repair_bytes", "Bytes that Merkle repair exchanged", counters.repair_bytes),
            ("handed_over", "Hints and moved records handed over", counters.handed_over),
            ("restored_records", "Damaged records restored from good copies", counters.restored),
            ("disk_commits", "Batches written, each with one fsync", self.disk.commits),
            ("disk_failures", "Times that the store has failed", self.disk.failures),
        ] {
            readings.counter(name, help, value);
        }
        readings
    }
}

fn readiness(report: &Report, waiting: Option<String>) -> Result<(), String> {
    match (&report.disk_failure, &report.table) {
        (Some(cause), _) => Err(format!("the disk has failed: {cause}")),
        (None, None) => Err(waiting.unwrap_or_else(|| "the node is stopping".into())),
        _ if report.serving => Ok(()),
        _ => Err("the node is joining or has left, or reaches too few others for a quorum".into()),
    }
}
