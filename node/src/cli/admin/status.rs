//! `admin status`: one line a member, and whether the cluster is settled.

use std::collections::BTreeSet;

use cesto_common::members::{Health, Member, Phase};
use cesto_common::request::{Code, Printable};
use serde_json::json;

use super::console::Console;
use super::failure::Failure;
use super::output::{BAD, BUSY, Cell, GOOD, Printout, count, names_are, table, warn};
use super::survey::{Statuses, Survey};
use crate::admin::{Outsider, Report};

pub async fn status(console: &mut Console) -> Result<Printout, Failure> {
    let survey = Survey::take(console).await?;
    let statuses = survey.statuses(console).await;
    warnings(&survey, &statuses).iter().for_each(warn);
    Ok(describe(&survey, &statuses))
}

fn describe(survey: &Survey, statuses: &Statuses) -> Printout {
    let mut members: Vec<&Member> = survey.view.members().iter().collect();
    members.sort_by_key(|member| member.name.as_str());
    let cluster = survey.view.table().cluster();
    let contact = statuses.get(&survey.contact).and_then(|status| status.as_ref().ok());
    let outsider_json = |outsider: &Outsider| {
        let Outsider { name, address, cluster } = outsider;
        json!({ "name": name, "address": address, "cluster": cluster.to_string() })
    };
    let json = json!({
        "cluster": cluster.to_string(),
        "features": contact.map(|status| status.shared_features.clone()).unwrap_or_default(),
        "outsiders": outsiders(statuses).into_iter().map(outsider_json).collect::<Vec<_>>(),
        "settled": survey.is_settled(),
        "replicas": survey.view.replicas(),
        "quorum": survey.view.quorum(None),
        "warnings": warnings(survey, statuses),
        "nodes": members.iter().map(|member| node_json(survey, statuses, member)).collect::<Vec<_>>(),
    });
    let rows: Vec<_> = members.iter().map(|member| row(survey, statuses, member)).collect();
    let headings = ["NODE", "ADDRESS", "STATE", "UP", ">SHARE", ">KEYS", ">HINTS", "NOTE"];
    let text = format!("{}\n\nCluster {cluster}.\n{}", table(headings, &rows), summary(survey));
    Printout { json, text }
}

fn outsiders(statuses: &Statuses) -> BTreeSet<&Outsider> {
    statuses.values().flatten().flat_map(|status| &status.outsiders).collect()
}

fn node_json(survey: &Survey, statuses: &Statuses, member: &Member) -> serde_json::Value {
    let status = statuses.get(&member.id()).and_then(|status| status.as_ref().ok());
    let report = survey.report(member);
    json!({
        "name": member.name,
        "address": member.address(),
        "state": member.phase.state(),
        "up": survey.is_up(member),
        "share": (survey.view.share(member.id()) * 1e4).round() / 1e4,
        "keys": report.map(|report| report.keys),
        "hints": report.map(|report| report.hints),
        "health": match member.tenure.health {
            Health::Whole => "whole",
            Health::Refilling => "refilling",
            Health::Rebuilding => "rebuilding",
        },
        "version": status.map(|status| &status.abilities.version),
        "damaged": report.map(|report| report.damaged),
        "disk_failure": report.and_then(|report| report.disk_failure.as_ref()),
    })
}

fn row(survey: &Survey, statuses: &Statuses, member: &Member) -> [Cell; 8] {
    let report = survey.report(member);
    [
        Cell::plain(&member.name),
        Cell::plain(member.address()),
        Cell(member.phase.state().into(), if member.phase == Phase::Active { GOOD } else { BUSY }),
        if survey.is_up(member) { Cell("up".into(), GOOD) } else { Cell("down".into(), BAD) },
        Cell::plain(format!("{:.1}%", 100.0 * survey.view.share(member.id()))),
        Cell::number(report.map(|report| report.keys)),
        Cell::number(report.map(|report| report.hints)),
        Cell::plain(notes(survey, statuses, member).join("; ")),
    ]
}

fn notes(survey: &Survey, statuses: &Statuses, member: &Member) -> Vec<String> {
    let mut notes = Vec::new();
    match member.tenure.health {
        Health::Whole => {}
        Health::Refilling => notes.push("left out of reads while it refills an empty disk".into()),
        Health::Rebuilding => notes.push("left out of reads for wrong answers, rebuilding".into()),
    }
    notes.extend((member.phase == Phase::Evicted).then(|| "being removed".into()));
    // A node of the first release passes no call on, so through it nothing is known of the others.
    let is_older = |id| matches!(statuses.get(&id), Some(Err(r)) if r.code == Code::Upgrade);
    if member.id() == survey.contact && is_older(survey.contact) {
        notes.push("runs an older release, and cannot tell of the others'".into());
    } else if is_older(member.id()) && !is_older(survey.contact) {
        notes.push("runs an older release".into());
    }
    let Some(report) = survey.report(member) else { return notes };
    if let Some(cause) = &report.disk_failure {
        notes.push(format!("disk failed: {}", Printable(cause)));
        return notes;
    }
    let counted = [
        (report.partitions_wanted, "partition", "to fetch"),
        (report.strays, "key", "to hand over"),
        (report.damaged, "record", "damaged"),
    ];
    let counted = counted.into_iter().filter(|&(number, ..)| number > 0);
    notes.extend(counted.map(|(number, noun, what)| format!("{} {what}", count(number, noun))));
    let unheard = survey.up().filter(|other| report.down.contains(&other.id()));
    let unheard: Vec<&str> = unheard.map(|other| other.name.as_str()).collect();
    notes.extend((!unheard.is_empty()).then(|| format!("cannot reach {}", unheard.join(", "))));
    notes
}

fn summary(survey: &Survey) -> String {
    let view = &survey.view;
    let (replicas, quorum) = (view.replicas(), view.quorum(None));
    let size = count(view.members().len() as u64, "node");
    let shape = format!("{size}, N={replicas} R={quorum} W={quorum}");
    if survey.is_settled() {
        return format!("{GOOD}Settled{GOOD:#}: {shape}.");
    }
    let total = |of: fn(&Report) -> u64| survey.reports.values().map(of).sum::<u64>();
    let (down, hints) = (survey.down(), total(|report| report.hints));
    let moving = view.members().iter().any(|m| m.phase != Phase::Active || !m.is_whole())
        || total(|report| report.strays + report.partitions_wanted) > 0;
    let reasons = [
        (!down.is_empty()).then(|| format!("{} down", names_are(&down))),
        (hints > 0).then(|| format!("{} to deliver", count(hints, "hint"))),
        moving.then(|| "data is moving".into()),
    ];
    let mut reasons: Vec<String> = reasons.into_iter().flatten().collect();
    reasons.extend(reasons.is_empty().then(|| "the nodes do not yet agree on the members".into()));
    format!("{BUSY}Not settled{BUSY:#}: {}. {shape}.", reasons.join("; "))
}

fn warnings(survey: &Survey, statuses: &Statuses) -> Vec<String> {
    let view = &survey.view;
    let (replicas, quorum) = (view.replicas(), view.quorum(None));
    let serving = view.members().iter().filter(|member| member.phase.serves_reads()).count();
    let (nodes, up) = (count(serving as u64, "node"), survey.up().count());
    let explain = |outsider: &Outsider| outsider.explain(view.table().cluster());
    let mut warnings: Vec<String> = outsiders(statuses).into_iter().map(explain).collect();
    if quorum <= replicas / 2 {
        warnings.push(format!(
            "with {nodes}, the quorum is capped at {quorum} in place of {}, and each key has \
             {serving} of its {replicas} copies; add nodes",
            replicas / 2 + 1
        ));
    } else if serving < replicas {
        let advice = format!("each key has {serving} of its {replicas} copies; add nodes");
        warnings.push(format!("with {nodes}, {advice}"));
    }
    if up < quorum {
        let advice = "so requests fail; start the nodes that are down";
        warnings.push(format!("the quorum is {quorum} with only {up} up, {advice}"));
    }
    warnings
}

#[cfg(test)]
mod tests {
    use cesto_common::members::{ClusterId, DiskId, Members, Tenure};
    use cesto_common::view::View;

    use super::*;

    #[test]
    fn a_replica_that_is_left_out_of_reads_is_shown_and_unsettles_the_cluster() {
        let mut table = Members::new(ClusterId(1), 3);
        for (name, health) in [("a", Health::Whole), ("b", Health::Rebuilding)] {
            let address = format!("{name}:1").parse().unwrap();
            let tenure = Tenure { version: 0, disk: DiskId(0), address, health };
            let name = name.parse().unwrap();
            table.update(Member { name, life: 0, phase: Phase::Active, tenure });
        }
        let report = |member: &Member| Report {
            name: member.name.clone(),
            table: Some(table.clone()),
            down: Vec::new(),
            serving: true,
            keys: 1200,
            hints: 0,
            strays: 0,
            partitions_wanted: 0,
            damaged: if member.is_whole() { 0 } else { 1 },
            disk_failure: None,
            counters: Default::default(),
        };
        let reports = table.iter().map(|member| (member.id(), report(member))).collect();
        let contact = table.iter().next().unwrap().id();
        let Printout { json, text } =
            describe(&Survey { view: View::new(table), contact, reports }, &Statuses::new());
        assert_eq!(json["nodes"][1]["health"], "rebuilding");
        assert_eq!(
            anstream::adapter::strip_str(&text).to_string(),
            "NODE  ADDRESS  STATE   UP  SHARE   KEYS  HINTS  NOTE\n\
             a     a:1      active  up  50.0%  1,200      0\n\
             b     b:1      active  up  50.0%  1,200      0  \
             left out of reads for wrong answers, rebuilding; 1 record damaged\n\n\
             Cluster 0000000000000001.\n\
             Not settled: data is moving. 2 nodes, N=3 R=2 W=2."
        );
    }
}
