//! How the whole cluster stands: every member's report, and what follows from them.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::members::{Member, Members, NodeId, Phase};
use cesto_common::request::{Printable, Refusal};
use cesto_common::view::View;
use cesto_common::{CvRDT, Partition};
use tokio::time::{Instant, sleep};

use super::console::{BRIEF, Console, Order, POLL};
use super::failure::Failure;
use crate::admin::{Answer, Command, Report, Status};
use crate::message::status::GetStatus;

/// For a member that is known to be down, and so would only hold the others up.
const DOUBTFUL: Duration = Duration::from_millis(500);

/// Each member's status, or why it gave none.
pub type Statuses = BTreeMap<NodeId, Result<Status, Refusal>>;

/// What all members say of themselves at one time.
pub struct Survey {
    /// From the merge of all the tables that were reported.
    pub view: View,
    /// The node that the console is connected to.
    pub contact: NodeId,
    /// Of the members that answered.
    pub reports: BTreeMap<NodeId, Report>,
}

impl Survey {
    pub async fn take(console: &mut Console) -> Result<Self, Failure> {
        let (own, mut table) = contact_report(console).await?;
        let contact = own.name.id();
        let others = table.iter().filter(|m| m.phase != Phase::Gone && m.id() != contact);
        let orders = others.map(|member| Order {
            member: Some(member.clone()),
            command: Command::Report,
            patience: if own.down.contains(&member.id()) { DOUBTFUL } else { BRIEF },
        });
        let outcomes = console.run_all(orders.collect()).await;
        let mut reports = BTreeMap::from([(contact, own)]);
        for answer in outcomes.into_iter().flatten() {
            let Answer::Report(report) = answer else { continue };
            // A wiped node at a member's address is not that member until it has joined again.
            if let Some(theirs) = report.table.clone().filter(|t| t.cluster() == table.cluster()) {
                table.merge(theirs);
                reports.insert(report.name.id(), *report);
            }
        }
        Ok(Self { view: View::new(table), contact, reports })
    }

    /// The [`Status`] of each member that has reported, or why there is none.
    pub async fn statuses(&self, console: &mut Console) -> Statuses {
        let calls: Vec<_> = self.reports.keys().map(|&id| GetStatus { node: Some(id) }).collect();
        self.reports.keys().copied().zip(console.call_all(&calls).await).collect()
    }

    /// The report of a member that answered.
    pub fn report(&self, member: &Member) -> Option<&Report> {
        self.reports.get(&member.id())
    }

    /// Whether a member answers, and has a disk that works.
    pub fn is_up(&self, member: &Member) -> bool {
        self.report(member).is_some_and(|report| report.disk_failure.is_none())
    }

    /// The members that are up, in the order of their ids.
    pub fn up(&self) -> impl Iterator<Item = &Member> {
        self.view.members().iter().filter(|member| self.is_up(member))
    }

    /// The names of the others, sorted.
    pub fn down(&self) -> Vec<&str> {
        let down = self.view.members().iter().filter(|member| !self.is_up(member));
        let mut names: Vec<&str> = down.map(|member| member.name.as_str()).collect();
        names.sort_unstable();
        names
    }

    /// The fewest primaries that any partition has up, of those that `counts`.
    pub fn fewest_copies(&self, counts: impl Fn(&Member) -> bool) -> usize {
        let live = |p| self.view.primaries(p).filter(|m| self.is_up(m) && counts(m)).count();
        Partition::all().map(live).min().unwrap_or(0)
    }

    /// Whether all are up and at rest, know it of each other, and have nothing to pass on.
    pub fn is_settled(&self) -> bool {
        self.view.members().iter().all(|member| {
            let at_rest = member.phase == Phase::Active && member.is_whole();
            at_rest && self.report(member).is_some_and(|report| self.is_idle(report))
        })
    }

    fn is_idle(&self, report: &Report) -> bool {
        let agrees = report.table.as_ref() == Some(self.view.table()) && report.down.is_empty();
        let waiting = [report.hints, report.strays, report.partitions_wanted];
        agrees && report.serving && waiting == [0; 3]
    }
}

/// The report and the table of the node that the console is connected to.
pub async fn contact_report(console: &mut Console) -> Result<(Report, Members), Failure> {
    // A node that was started a moment ago is worth waiting for.
    let deadline = Instant::now() + BRIEF;
    while Instant::now() < deadline {
        let Answer::Report(report) = console.run(None, Command::Report, BRIEF).await? else {
            return Err(Failure::unexpected());
        };
        if let Some(table) = report.table.clone() {
            return Ok((*report, table));
        }
        sleep(POLL).await;
    }
    let status = console.call_all(&[GetStatus { node: None }]).await.pop().and_then(Result::ok);
    let waiting = status.and_then(|status| status.waiting);
    Err(Failure::Unavailable(format!(
        "the node at {} has not joined a cluster yet; {}",
        console.contact(),
        Printable(waiting.as_deref().unwrap_or("check that its seeds are running"))
    )))
}
