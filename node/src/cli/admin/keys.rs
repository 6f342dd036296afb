//! `admin locate` and `admin inspect`: where one key belongs, and where it is.

use cesto_common::Key;
use cesto_common::members::{Member, NodeId};
use cesto_common::view::View;
use serde_json::json;

use super::console::{BRIEF, Console, Order};
use super::failure::Failure;
use super::output::{BAD, BUSY, Cell, GOOD, Printout, names_are, table, warn};
use super::survey::{Survey, contact_report};
use crate::admin::{Answer, Command, Copy};

pub async fn locate(console: &mut Console, key: &Key) -> Result<Printout, Failure> {
    let (report, members) = contact_report(console).await?;
    let (view, partition) = (View::new(members), key.partition());
    let primaries: Vec<&Member> = view.primaries(partition).collect();
    let names: Vec<&str> = primaries.iter().map(|member| member.name.as_str()).collect();
    let row = |member: &&Member| {
        let is_down = report.down.contains(&member.id());
        let up = if is_down { Cell("down".into(), BAD) } else { Cell("up".into(), GOOD) };
        [Cell::plain(&member.name), Cell::plain(member.address()), up]
    };
    let rows: Vec<_> = primaries.iter().map(row).collect();
    let table = table(["PRIMARY", "ADDRESS", "UP"], &rows);
    Ok(Printout {
        json: json!({ "partition": partition.index(), "primaries": names }),
        text: format!("{table}\n\nThe key is in partition {}.", partition.index()),
    })
}

pub async fn inspect(console: &mut Console, key: &Key) -> Result<Printout, Failure> {
    let survey = Survey::take(console).await?;
    let view = &survey.view;
    let asked: Vec<&Member> =
        view.preference_list(key.partition()).filter(|member| survey.is_up(member)).collect();
    let orders = asked.iter().map(|&member| Order {
        member: Some(member.clone()),
        command: Command::Inspect(key.clone()),
        patience: BRIEF,
    });
    let outcomes = console.run_all(orders.collect()).await;
    let (mut copies, mut silent, mut lacking) = (Vec::new(), survey.down(), Vec::new());
    for (member, outcome) in asked.into_iter().zip(outcomes) {
        let Ok(Answer::Copies(held)) = outcome else {
            silent.push(member.name.as_str());
            continue;
        };
        let is_primary = view.primaries(key.partition()).any(|p| p.id() == member.id());
        if is_primary && held.iter().all(|copy| copy.hint_for.is_some()) {
            lacking.push(member.name.as_str());
        }
        copies.extend(held.into_iter().map(|copy| (member, copy)));
    }
    if !silent.is_empty() {
        warn(format_args!("{} down, and may hold more copies", names_are(&silent)));
    }
    let json: Vec<_> = copies.iter().map(|(member, copy)| copy_json(view, member, copy)).collect();
    Ok(Printout { json: json!({ "copies": json }), text: describe(view, &copies, &lacking) })
}

fn copy_json(view: &View, holder: &Member, copy: &Copy) -> serde_json::Value {
    json!({
        "node": holder.name,
        "hint_for": copy.hint_for.map(|target| name_of(view, target)),
        "siblings": copy.contents.map(|(siblings, _)| siblings),
        "digest": copy.contents.map(|(_, digest)| digest.to_string()),
        "damaged": copy.contents.is_none(),
    })
}

fn describe(view: &View, copies: &[(&Member, Copy)], lacking: &[&str]) -> String {
    let Some((_, first)) = copies.first() else {
        return "No node that answers has a copy of this key.".into();
    };
    let row = |(holder, copy): &(&Member, Copy)| {
        [
            Cell::plain(&holder.name),
            Cell::plain(copy.hint_for.map_or("", |target| name_of(view, target))),
            Cell::number(copy.contents.map(|(siblings, _)| siblings)),
            copy.contents.map_or(Cell("damaged".into(), BAD), |(_, digest)| Cell::plain(digest)),
        ]
    };
    let rows: Vec<_> = copies.iter().map(row).collect();
    let agree = copies.iter().all(|(_, c)| c.contents.is_some() && c.contents == first.contents);
    let cure = "A read or `cesto admin repair` mends that.";
    let verdict = match (agree, lacking) {
        (true, []) => format!("{GOOD}The copies agree.{GOOD:#}"),
        (true, _) => format!("{BUSY}There is no copy on {}.{BUSY:#} {cure}", lacking.join(", ")),
        (false, _) => format!("{BUSY}The copies differ.{BUSY:#} {cure}"),
    };
    format!("{}\n\n{verdict}", table(["NODE", "HINT FOR", ">SIBLINGS", "DIGEST"], &rows))
}

fn name_of(view: &View, id: NodeId) -> &str {
    view.table().get(id).map_or("an unknown node", |member| member.name.as_str())
}
