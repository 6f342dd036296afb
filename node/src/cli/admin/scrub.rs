//! `admin scrub`: has every node check every record, and fetch good copies of damaged ones.

use cesto_common::members::Member;
use serde_json::json;

use super::console::{Console, Order, PATIENT, POLL};
use super::failure::Failure;
use super::output::{Printout, count, names_are, progress, warn};
use super::survey::Survey;
use crate::admin::{Answer, Command, ScrubProgress};

pub async fn scrub(console: &mut Console) -> Result<Printout, Failure> {
    let survey = Survey::take(console).await?;
    let down = survey.down();
    if !down.is_empty() {
        warn(format_args!("{} down, and left out of this scrub", names_are(&down)));
    }
    let members: Vec<&Member> = survey.up().collect();
    let mut nodes = ask_all(console, &members, Command::StartScrub).await?;
    let bar = progress("Scrubbing", total(&nodes, |node| node.records));
    while !nodes.iter().all(|node| node.done) {
        tokio::time::sleep(POLL).await;
        // A scrub that takes this one's place checks everything too, so it will do as well.
        nodes = ask_all(console, &members, Command::ScrubProgress).await?;
        bar.set_position(total(&nodes, |node| node.records_checked));
        bar.set_message(format!("{} damaged", total(&nodes, |node| node.damaged)));
    }
    drop(bar);
    let checked = total(&nodes, |node| node.records_checked);
    let (damaged, restored) = (total(&nodes, |n| n.damaged), total(&nodes, |n| n.restored));
    let mut text =
        format!("Checked {} on {}: ", count(checked, "record"), count(nodes.len() as u64, "node"));
    text += &match damaged {
        0 => "none is damaged.".into(),
        _ => format!("{damaged} damaged, {restored} restored."),
    };
    for (member, node) in members.iter().zip(&nodes).filter(|(_, node)| node.damaged > 0) {
        text += &format!("\n  {}: {} damaged; check its disk", member.name, node.damaged);
    }
    if restored < damaged {
        warn(format_args!(
            "no good copy has come for {}; run `cesto admin repair` when all nodes are up, or \
             restore a backup",
            count(damaged - restored, "record")
        ));
    }
    let json = json!({
        "records_checked": checked,
        "damaged": damaged,
        "restored": restored,
        "skipped": down,
    });
    Ok(Printout { json, text })
}

async fn ask_all(
    console: &mut Console,
    members: &[&Member],
    command: Command,
) -> Result<Vec<ScrubProgress>, Failure> {
    let orders = members.iter().map(|&member| Order {
        member: Some(member.clone()),
        command: command.clone(),
        patience: PATIENT,
    });
    let progress = |outcome| match outcome? {
        Answer::Scrub(progress) => Ok(progress),
        _ => Err(Failure::unexpected()),
    };
    console.run_all(orders.collect()).await.into_iter().map(progress).collect()
}

fn total(nodes: &[ScrubProgress], of: fn(&ScrubProgress) -> u64) -> u64 {
    nodes.iter().map(of).sum()
}
