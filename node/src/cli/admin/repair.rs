//! `admin repair`: has every pair of nodes compare their Merkle trees once.

use std::collections::BTreeSet;

use cesto_common::members::{Member, NodeId};
use indicatif::{HumanBytes, ProgressBar};
use serde_json::json;

use super::console::{Console, PATIENT, POLL};
use super::failure::Failure;
use super::output::{Printout, count, names_are, progress, warn};
use super::survey::Survey;
use crate::admin::{Answer, Command};

/// The sums of what all nodes report of one repair.
#[derive(Default)]
struct Totals {
    partitions: u64,
    bytes: u64,
    /// Hashes, since several nodes may name one key.
    keys: BTreeSet<u64>,
    failed: BTreeSet<NodeId>,
}

pub async fn repair(console: &mut Console, dry_run: bool) -> Result<Printout, Failure> {
    let survey = Survey::take(console).await?;
    let down = survey.down();
    if !down.is_empty() {
        warn(format_args!("{} down, and left out of this repair", names_are(&down)));
    }
    let later =
        |member: &Member| survey.view.members().iter().filter(|m| m.id() > member.id()).count();
    let pairs: usize = survey.up().map(later).sum();
    let bar = progress(if dry_run { "Comparing" } else { "Repairing" }, pairs as u64);
    let mut totals = Totals::default();
    // One at a time and in the order of their ids, so that what one learns reaches the rest.
    for member in survey.up() {
        repair_from(console, member, dry_run, &mut totals, &bar).await?;
    }
    let keys = totals.keys.len() as u64;
    if let Some(lost) = survey.up().find(|member| totals.failed.contains(&member.id())) {
        return Err(Failure::Unavailable(format!(
            "the repair is incomplete, since some nodes could not reach {}; see `cesto admin \
             status`, then run it again",
            lost.name
        )));
    }
    let found = match (keys, dry_run) {
        (0, _) => "all copies agree".into(),
        (_, true) => format!("{} to repair; nothing was changed", count(keys, "key")),
        (_, false) => format!("{} repaired", count(keys, "key")),
    };
    let (partitions, bytes) = (count(totals.partitions, "partition"), HumanBytes(totals.bytes));
    Ok(Printout {
        json: json!({
            "partitions_compared": totals.partitions,
            "keys_repaired": keys,
            "bytes_exchanged": totals.bytes,
            "dry_run": dry_run,
            "skipped": down,
        }),
        text: format!("Compared {partitions}, exchanging {bytes}: {found}."),
    })
}

async fn repair_from(
    console: &mut Console,
    member: &Member,
    dry_run: bool,
    totals: &mut Totals,
    bar: &ProgressBar,
) -> Result<(), Failure> {
    let (mut command, mut job, mut skip) = (Command::StartRepair { dry_run }, None, 0);
    let before = bar.position();
    loop {
        let Answer::Repair(progress) = console.run(Some(member), command, PATIENT).await? else {
            return Err(Failure::unexpected());
        };
        if *job.get_or_insert(progress.job) != progress.job {
            let cause = "someone has started another repair, which takes this one's place";
            return Err(Failure::Refused(format!("{cause}; let that one finish")));
        }
        skip += progress.keys.len() as u64;
        totals.keys.extend(progress.keys);
        bar.set_position(before + progress.peers_done);
        bar.set_message(format!("{}, on {}", count(totals.keys.len() as u64, "key"), member.name));
        if progress.done {
            totals.partitions += progress.partitions_compared;
            totals.bytes += progress.bytes_exchanged;
            totals.failed.extend(progress.failed);
            return Ok(());
        }
        tokio::time::sleep(POLL).await;
        command = Command::RepairProgress { skip };
    }
}
