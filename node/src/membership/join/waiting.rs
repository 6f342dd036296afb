//! What a newcomer says that it is waiting for, in its log and to an admin.

use std::fmt::Display;
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::Members;

use super::{Join, Past};
use crate::local::LocalState;

/// A start in which all goes well is over by then.
const QUIET: Duration = Duration::from_secs(4);

impl Join {
    /// Why the node is in no cluster yet, and the way out.
    pub fn waits_for(&self, now: Time, local: &LocalState) -> String {
        let cause = match (&self.obstacle, &self.past) {
            (Some(obstacle), _) => obstacle.clone(),
            (None, Past::Moved(table)) => self.waits_to_move(local, table),
            (None, _) => self.waits_for_seeds(now, local),
        };
        format!("no seed has let this node in yet: {cause}")
    }

    /// Logs each new reason once.
    pub(super) fn log_wait(&mut self, now: Time, local: &LocalState) {
        if self.waited(now) >= QUIET {
            let reason = self.waits_for(now, local);
            if self.logged_wait.as_ref() != Some(&reason) {
                tracing::warn!("{reason}");
                self.logged_wait = Some(reason);
            }
        }
    }

    fn waits_to_move(&self, local: &LocalState, table: &Members) -> String {
        let unmoved = self.newcomers.unmoved(table, local.name.id());
        format!(
            "its data folder was at another address, and may be a copy; it waits for {}; name one \
             that is running with --seed, or if the cluster is to go on from this node, start it \
             once with no seed",
            listed(unmoved.iter().map(|member| &member.name))
        )
    }

    fn waits_for_seeds(&self, now: Time, local: &LocalState) -> String {
        let clusters = self.poll.tables().map(|(seed, t)| format!("{seed} in {}", t.cluster()));
        let clusters = Some(listed(clusters)).filter(|found| !found.is_empty());
        let electorate = self.newcomers.electorate(now, local);
        let absent = electorate.absent.iter().filter(|&seed| *seed != local.config.address);
        let absent = Some(listed(absent)).filter(|absent| !absent.is_empty());
        match (self.wanted(local), clusters) {
            (Some(wanted), found) => format!(
                "it waits for a member of cluster {wanted}, and has found {}; check --seed and \
                 --cluster",
                found.as_deref().unwrap_or("none")
            ),
            (None, Some(found)) if self.poll.is_divided(now) => format!(
                "its seeds are in different clusters ({found}); name only those of one, or choose \
                 with --cluster"
            ),
            (None, Some(found)) => format!("it waits to hear more from its seeds ({found})"),
            _ if !electorate.with_data.is_empty() => format!(
                "it waits for {}, whose data folder belongs to a cluster; see that node's log",
                listed(&electorate.with_data)
            ),
            _ if !electorate.includes_self => match absent {
                Some(absent) => {
                    format!(
                        "it waits for {absent}; start one, or name a running member with --seed"
                    )
                }
                None => "its seeds are all empty; to found a cluster, give each of them the same \
                         seeds, itself included"
                    .into(),
            },
            _ => {
                let dissent = electorate.dissenting.iter().map(|(at, how)| format!("; {at} {how}"));
                format!(
                    "it waits for {}{}; start them: they may hold a cluster's data, and a new \
                     cluster takes {} empty seeds that agree. Only if there is no cluster yet, this \
                     node can found one alone: start it once with no {}",
                    absent.as_deref().unwrap_or("another node"),
                    dissent.collect::<String>(),
                    electorate.needed,
                    if local.config.discover { "--discover" } else { "seed" }
                )
            }
        }
    }
}

fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().take(8).map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
