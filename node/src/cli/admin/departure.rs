//! `admin leave` and `admin remove`: start a departure, and watch it to its end.
//!
//! The nodes do the work. Stopping the command stops nothing, and running it again watches on.

use std::time::Duration;

use cesto_common::members::{Member, NodeName, Phase};
use serde_json::json;
use tokio::time::{Instant, sleep};

use super::console::{BRIEF, Console, PATIENT, POLL};
use super::failure::Failure;
use super::output::{Printout, count, names_are, progress, warn};
use super::survey::{Survey, contact_report};
use crate::admin::{Answer, Command};

/// Long enough for a node to notice that another has died, or has come back.
const VERDICT: Duration = Duration::from_secs(15);
/// How long to wait for a node that is down, if the departure needs it.
const BLOCKED: Duration = Duration::from_secs(15);
/// How long to watch a departure that makes no progress.
const STALLED: Duration = Duration::from_secs(600);
/// The silence of a node that has handed everything over, taken as its exit.
const EXITED: Duration = Duration::from_secs(1);

pub async fn leave(console: &mut Console, name: &NodeName) -> Result<Printout, Failure> {
    let survey = await_verdict(console, name).await?;
    console.run(None, Command::Leave(name.clone()), PATIENT).await?;
    let stays = survey.up().find(|member| member.name != *name && member.phase == Phase::Active);
    if let Some(stays) = stays.filter(|_| survey.contact == name.id()) {
        console.switch_to(stays.address().clone());
    }
    let survey = watch(console, name, "Handing over").await?;
    if let Some(member) = survey.view.table().get(name.id()) {
        await_exit(console, member).await?;
    }
    let text = format!("{name} has handed over its data and left. Its data folder can be deleted.");
    Ok(conclude(&survey, json!({ "left": name }), text))
}

pub async fn remove(
    console: &mut Console,
    name: &NodeName,
    force: bool,
) -> Result<Printout, Failure> {
    await_verdict(console, name).await?;
    console.run(None, Command::Remove { name: name.clone(), force }, PATIENT).await?;
    let survey = watch(console, name, "Restoring copies").await?;
    let text = format!("{name} is removed, and the other nodes have taken over its partitions.");
    Ok(conclude(&survey, json!({ "removed": name }), text))
}

fn conclude(survey: &Survey, json: serde_json::Value, text: String) -> Printout {
    let (members, replicas) = (survey.view.members().len(), survey.view.replicas());
    if members < replicas {
        let nodes = count(members as u64, "node");
        warn(format_args!("with {nodes}, each key has {members} of its {replicas} copies"));
    }
    Printout { json, text }
}

/// The contact node judges by heartbeats, which lag behind a death or a return of a moment ago.
/// Waits until it holds the same of `name` as this survey shows.
async fn await_verdict(console: &mut Console, name: &NodeName) -> Result<Survey, Failure> {
    let deadline = Instant::now() + VERDICT;
    loop {
        let survey = Survey::take(console).await?;
        let Some(member) = survey.view.member(name.id()) else { return Ok(survey) };
        let (report, table) = contact_report(console).await?;
        let is_up = table.get(name.id()).is_some() && !report.down.contains(&name.id());
        if is_up == survey.is_up(member) || Instant::now() >= deadline {
            return Ok(survey);
        }
        sleep(POLL).await;
    }
}

/// Waits until every node that is up knows `name` to be gone, and has its new partitions.
async fn watch(
    console: &mut Console,
    name: &NodeName,
    doing: &'static str,
) -> Result<Survey, Failure> {
    let bar = progress(doing, 1);
    let (mut last, mut moved_at, mut free_at) = (None, Instant::now(), Instant::now());
    loop {
        let survey = Survey::take(console).await?;
        let phase = survey.view.member(name.id()).map(|member| member.phase);
        let wanted: u64 = survey.reports.values().map(|report| report.partitions_wanted).sum();
        let all_know = survey.reports.values().filter_map(|r| r.table.as_ref()?.get(name.id()));
        if wanted == 0 && { all_know }.all(|member| member.phase == Phase::Gone) {
            return Ok(survey);
        }
        bar.set_length(bar.length().unwrap_or(1).max(wanted));
        bar.set_position(bar.length().unwrap_or(1) - wanted);
        bar.set_message(format!("{} to go", count(wanted, "partition")));
        let keys: u64 = survey.reports.values().map(|report| report.keys).sum();
        if last.replace((phase, wanted, keys)) != last {
            moved_at = Instant::now();
        }
        let down = survey.down();
        if phase != Some(Phase::Leaving) || down.is_empty() {
            free_at = Instant::now();
        } else if free_at.elapsed() >= BLOCKED {
            return Err(Failure::Unavailable(format!(
                "{name} cannot finish leaving while {} down; it goes on by itself once every \
                 node is up or removed",
                names_are(&down)
            )));
        }
        if moved_at.elapsed() >= STALLED {
            return Err(stalled(name));
        }
        sleep(POLL).await;
    }
}

/// A node that is off the ring still makes sure that the owners have each of its records.
async fn await_exit(console: &mut Console, member: &Member) -> Result<(), Failure> {
    let bar = progress("Emptying", 1);
    let (mut least, mut moved_at, mut patience) = (u64::MAX, Instant::now(), EXITED);
    while let Ok(Answer::Report(report)) =
        console.run(Some(member), Command::Report, patience).await
    {
        let left = report.keys + report.hints;
        bar.set_length(bar.length().unwrap_or(1).max(left));
        bar.set_position(bar.length().unwrap_or(1) - left);
        bar.set_message(format!("{} to go", count(left, "record")));
        if left < least {
            (least, moved_at) = (left, Instant::now());
        } else if moved_at.elapsed() >= STALLED {
            return Err(stalled(&member.name));
        }
        patience = if left > 10_000 { BRIEF } else { EXITED };
        sleep(POLL).await;
    }
    Ok(())
}

fn stalled(name: &NodeName) -> Failure {
    Failure::Unavailable(format!(
        "the departure of {name} has made no progress for {} minutes; the nodes keep trying, and \
         `cesto admin status` shows what they wait for",
        STALLED.as_secs() / 60
    ))
}
