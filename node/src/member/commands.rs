//! What a member does for an admin.

use cesto_common::machine::Time;
use cesto_common::members::Member;

use super::MemberState;
use crate::admin::{departure, records};
use crate::env::Env;
use crate::handoff;
use crate::local::LocalState;
use crate::message::admin::{Answer, Command, Counters, Report};

impl MemberState {
    /// Runs any command but [`Command::Report`], which a node answers at every stage.
    pub fn run(
        &mut self,
        now: Time,
        local: &mut LocalState,
        command: Command,
    ) -> Result<Answer, String> {
        let env = &mut Env::new(now, local, &self.view, &self.liveness);
        match command {
            Command::Leave(name) => {
                let leaving = departure::leave(env, &name)?;
                Ok(self.begin_departure(now, local, leaving))
            }
            Command::Remove { name, force } => {
                let evicted = departure::remove(env, &name, force)?;
                Ok(self.begin_departure(now, local, evicted))
            }
            Command::StartRepair { dry_run } => {
                self.rounds.start_job(env, dry_run);
                self.repair_progress(0)
            }
            Command::RepairProgress { skip } => self.repair_progress(skip),
            Command::StartScrub => {
                self.scrub.start(env);
                self.scrub_progress()
            }
            Command::ScrubProgress => self.scrub_progress(),
            Command::Inspect(key) => Ok(records::inspect(env.store, &key)),
            Command::Export { after } => records::export(env.store, after.as_ref()),
            Command::Import(records) => records::import(env.store, &records),
            Command::Report => unreachable!("the node reports for itself"),
        }
    }

    /// Adds to `report` what only a member can say.
    pub fn report(&self, now: Time, local: &mut LocalState, report: &mut Report) {
        let members = self.view.members().iter().map(Member::id);
        report.table = Some(self.view.table().clone());
        report.down = members.filter(|&id| !self.liveness.is_up(id)).collect();
        report.serving = report.disk_failure.is_none() && self.is_serving(local);
        report.partitions_wanted = self.transfer.wanted().len() as u64;
        let (keys_repaired, repair_bytes) = self.rounds.totals();
        report.counters = Counters {
            read_repairs: self.coordinator.read_repairs(),
            keys_repaired,
            repair_bytes,
            handed_over: self.handoff.handed_over(),
            restored: local.store.restored(),
        };
        let env = &Env::new(now, local, &self.view, &self.liveness);
        report.strays =
            handoff::strays(env).iter().map(|p| env.store.index.tree().keys_in(p)).sum();
    }

    fn begin_departure(&mut self, now: Time, local: &mut LocalState, entry: Member) -> Answer {
        // Only a change of disk or address ends a membership, and this changes just a phase.
        self.update(now, local, [entry]).ok();
        Answer::Done
    }

    fn repair_progress(&self, skip: u64) -> Result<Answer, String> {
        self.rounds.job_progress(skip).map(Answer::Repair).ok_or_else(restarted)
    }

    fn scrub_progress(&self) -> Result<Answer, String> {
        self.scrub.progress().map(Answer::Scrub).ok_or_else(restarted)
    }
}

fn restarted() -> String {
    "the node has restarted since; run the command again".into()
}
