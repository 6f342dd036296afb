//! An admin's request: it is passed on to another node, or its ticket is checked and it is run.

use cesto_common::machine::{Link, Time};

use super::refusals::{disk_refusal, not_ready};
use super::{Node, Stage};
use crate::message::admin::{self, Answer, Command};
use crate::outbox::Item;

impl Node {
    pub(super) fn on_admin(&mut self, now: Time, link: &Link, request: admin::Request) {
        let (id, me) = (request.id, self.local.name.id());
        let table =
            if let Stage::Member(member) = &self.stage { Some(member.view.table()) } else { None };
        let Some(command) =
            self.admin_sessions.receive(now, me, table, &mut self.local.out, link, request)
        else {
            return;
        };
        let waits_for_fsync =
            matches!(command, Command::Leave(_) | Command::Remove { .. } | Command::Import(_));
        let outcome = match (command, self.local.store.failure(), &mut self.stage) {
            (Command::Report, ..) => Ok(Answer::Report(Box::new(self.report(now)))),
            (_, Some(cause), _) => Err(disk_refusal(&self.local.name, cause).message),
            (command, None, Stage::Member(member)) => member.run(now, &mut self.local, command),
            _ => Err(not_ready().message),
        };
        let waits_for_fsync = waits_for_fsync && outcome.is_ok();
        let reply = Item::AdminReply(admin::Response { id, outcome });
        if waits_for_fsync {
            self.local.out.push_when_durable(&self.local.store.buffer, link.clone(), reply);
        } else {
            self.local.out.push(link.clone(), reply);
        }
    }
}
