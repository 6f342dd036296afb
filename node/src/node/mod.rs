//! The node as its driver sees it: frames, ticks and commits in; frames and batches out.

mod calls;
mod dispatch;

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use cesto_common::codec::DecodeError;
use cesto_common::machine::{Link, Machine, Served, Time};
use cesto_common::members::{DiskId, Members, NodeName};
use cesto_common::request::{Code, Refusal, Response};
use cesto_common::view::View;
use cesto_common::{Address, Partition, PartitionSet};
use fastrand::Rng;

use self::dispatch::{disk_refusal, not_ready};
use crate::admin::desk::Desk;
use crate::admin::{Counters, Report, Status};
use crate::config::{Config, Exit};
use crate::host::Host;
use crate::member::{End, Membership};
use crate::membership::join::{Arrival, Join, Past, Verdict, founding};
use crate::message::Sender;
use crate::outbox::{Item, Outbox};
use crate::storage::{Batch, Storage};
use crate::store::meta::{Held, Identity};
use crate::store::{Shelf, Store};

/// Seeds that discovery may add.
const MAX_SEEDS: usize = 256;

enum Stage {
    Joining(Box<Join>),
    Member(Box<Membership>),
    Stopped(Exit),
}

/// One storage node, with no I/O of its own but reads from its [`Storage`].
///
/// After each burst of input the driver calls [`flush`](Machine::flush), sends those frames, and
/// commits the batch from [`take_batch`](Self::take_batch), if any, while the node goes on.
pub struct Node {
    host: Host,
    stage: Stage,
    desk: Desk,
    boot: u64,
    /// The first table of the cluster that this node has just helped to found.
    charter: Option<Members>,
    /// Whether the work in hand has been dropped because the store failed.
    failure_handled: bool,
}

impl Node {
    /// Starts from what is in `storage`. `seed` must be random and new for each start.
    pub fn start(config: Config, storage: Arc<dyn Storage>, seed: u64) -> Result<Self, Exit> {
        let mut rng = Rng::with_seed(seed);
        let store = Store::open(storage, rng.u64(..), config.cache_bytes)
            .map_err(|e| Exit::Unreadable(e.to_string()))?;
        let identity: Option<Identity> = store.load_meta().map_err(|error| match error {
            DecodeError::Newer { found, .. } => Exit::Newer(found),
            DecodeError::Malformed(cause) => Exit::Unreadable(cause),
        })?;
        let (name, disk, table) = match identity {
            Some(identity) => check_identity(&config, identity)?,
            None => {
                let name = config.name.clone().unwrap_or_else(|| (&config.address).into());
                let disk = founding::voted_as(&store, &config, &name);
                (name, disk.unwrap_or_else(|| DiskId(rng.u64(..))), None)
            }
        };
        let stored_address = table.as_ref().and_then(|t| t.get(name.id())).map(|own| own.address());
        let moved = stored_address.is_some_and(|address| *address != config.address);
        let (out, boot) = (Outbox::new(name.id(), rng.u64(..u64::MAX / 2)), rng.u64(..));
        let mut host = Host { config, name, disk, is_new: table.is_none(), store, out, rng };
        let stage = match table {
            Some(table) if !moved => member(Time::ZERO, &mut host, table, None),
            table => joining(Time::ZERO, &mut host, table.map_or(Past::Empty, Past::Moved), None),
        };
        Ok(Self { host, stage, desk: Desk::new(boot), boot, charter: None, failure_handled: false })
    }

    /// Its name.
    pub fn name(&self) -> &NodeName {
        &self.host.name
    }

    /// Its view of the cluster, once it has joined one.
    pub fn view(&self) -> Option<&View> {
        match &self.stage {
            Stage::Member(member) => Some(member.view()),
            _ => None,
        }
    }

    /// Why the driver should now end the process, if it should.
    pub fn exit(&self) -> Option<&Exit> {
        match &self.stage {
            Stage::Stopped(exit) => Some(exit),
            _ => None,
        }
    }

    /// Why the storage is out of use, if it is. The node then acknowledges nothing and says why.
    /// The driver should reopen the storage and start a new `Node` on it.
    pub fn disk_failure(&self) -> Option<&str> {
        self.host.store.failure()
    }

    /// Adds a seed that discovery has found.
    pub fn add_seed(&mut self, seed: Address) {
        let seeds = &mut self.host.config.seeds;
        if !seeds.contains(&seed) && seeds.len() < MAX_SEEDS {
            seeds.push(seed);
        }
    }

    /// The writes to commit next. `None` if there are none, or a batch is out already.
    pub fn take_batch(&mut self) -> Option<Arc<Batch>> {
        if self.disk_failure().is_some() { None } else { self.host.store.disk.take_batch() }
    }

    /// Reports what came of the batch. Its acknowledgements leave with the next flush.
    pub fn committed(&mut self, result: io::Result<()>) {
        let Host { store, out, .. } = &mut self.host;
        match result {
            Ok(()) => {
                store.disk.committed();
                out.release(&store.disk);
            }
            Err(error) => store.fail(&error),
        }
    }

    /// The requests answered since the last call.
    pub fn take_served(&mut self) -> Vec<Served> {
        self.host.out.take_served()
    }

    /// How the node stands.
    pub fn report(&mut self, now: Time) -> Report {
        let store = &self.host.store;
        let keys = store.counts().get(&Shelf::Owned).copied().unwrap_or(0);
        let mut report = Report {
            name: self.host.name.clone(),
            table: None,
            down: Vec::new(),
            serving: false,
            keys,
            hints: store.counts().values().sum::<u64>() - keys,
            strays: 0,
            partitions_wanted: 0,
            damaged: store.damaged(),
            disk_failure: store.failure().map(String::from),
            counters: Counters::default(),
        };
        if let Stage::Member(member) = &self.stage {
            member.report(now, &mut self.host, &mut report);
        }
        report
    }

    /// How the node stands towards other nodes.
    pub fn status(&self, now: Time) -> Status {
        let (member, join) = match &self.stage {
            Stage::Member(member) => (Some(member), None),
            Stage::Joining(join) => (None, Some(join)),
            Stage::Stopped(_) => (None, None),
        };
        Status {
            name: self.host.name.clone(),
            abilities: calls::abilities(),
            shared_features: member.map(|member| member.features.shared()).unwrap_or_default(),
            waiting: join.map(|join| join.waits_for(now, &self.host)),
            outsiders: member.map(|member| member.outsiders.list(now)).unwrap_or_default(),
        }
    }

    /// Once, after this node has helped to found a cluster: its first member table.
    pub(crate) fn take_charter(&mut self) -> Option<Members> {
        self.charter.take()
    }

    /// Whether the Merkle trees equal trees built from the records. Reads every record at once,
    /// so it is for tests.
    #[doc(hidden)]
    pub fn trees_match_records(&mut self) -> bool {
        self.host.store.tree_matches_records()
    }

    fn conclude(&mut self, now: Time, verdict: Option<Verdict>) {
        self.stage = match verdict {
            None => return,
            Some(Verdict::Stop(exit)) => Stage::Stopped(exit),
            Some(Verdict::Member(table, arrival)) => {
                let held = match arrival {
                    Arrival::Founded => {
                        founding::log(&self.host.config, &table);
                        self.charter = Some(table.clone());
                        Some(Partition::all().collect())
                    }
                    Arrival::Joined => Some(PartitionSet::default()),
                    Arrival::Moved => None,
                };
                member(now, &mut self.host, table, held)
            }
        };
    }

    fn end_on(&mut self, now: Time, result: Result<(), End>) {
        let Err(end) = result else { return };
        self.abandon(now, &Refusal { code: Code::Unavailable, ..not_ready() });
        self.stage = match end {
            End::Stop(exit) => Stage::Stopped(exit),
            End::Rejoin(past, guide) => joining(now, &mut self.host, past, guide),
        };
    }

    fn abandon(&mut self, now: Time, refusal: &Refusal) {
        if let Stage::Member(member) = &mut self.stage {
            member.abandon(now, &mut self.host.out, refusal);
        }
    }
}

impl Machine for Node {
    fn receive(&mut self, now: Time, from: Link, frame: &[u8]) {
        // Only callers are told, or two nodes could refuse each other's refusals for ever.
        if let (Err(error), Link::Inbound(_)) = (self.dispatch(now, &from, frame), &from) {
            self.host.out.push(from, Item::Client(Response::to_bad_frame(&error)));
        }
    }

    fn tick(&mut self, now: Time) {
        let host = &mut self.host;
        match &mut self.stage {
            _ if host.store.failure().is_some() => {}
            Stage::Joining(join) => {
                let verdict = join.tick(now, host);
                self.conclude(now, verdict);
            }
            Stage::Member(member) => {
                let result = member.tick(now, host);
                self.end_on(now, result);
            }
            Stage::Stopped(_) => {}
        }
    }

    fn flush(&mut self, now: Time) -> Vec<(Link, Bytes)> {
        // A seed's calls to itself stay off the network, where NAT might not lead back to it.
        if let Stage::Joining(_) = self.stage {
            let own = Link::Outbound(self.host.config.address.clone());
            while let Some((calls, returns)) = self.host.out.take_calls(&own) {
                calls.into_iter().for_each(|call| self.on_call(now, &own, call));
                returns.into_iter().for_each(|answer| self.on_return(now, &own, answer));
            }
        }
        let myself = Sender { id: self.host.name.id(), link: None };
        while let Some(message) = self.host.out.next_to_self() {
            if let (Stage::Member(member), None) = (&mut self.stage, self.host.store.failure()) {
                let result = member.receive(now, &mut self.host, &myself, message);
                self.end_on(now, result);
            }
        }
        if let Some(cause) = self.host.store.failure().filter(|_| !self.failure_handled) {
            tracing::error!(cause, "the disk has failed; acknowledging nothing until it works");
            let refusal = disk_refusal(&self.host.name, cause);
            self.failure_handled = true;
            self.host.out.clear();
            self.abandon(now, &refusal);
        }
        self.host.out.frames(&self.host.config.secret)
    }
}

fn check_identity(
    config: &Config,
    stored: Identity,
) -> Result<(NodeName, DiskId, Option<Members>), Exit> {
    let Identity { name, disk, secret, table } = stored;
    if secret != config.secret.fingerprint() {
        Err(Exit::OtherSecret)
    } else if config.name.as_ref().is_some_and(|given| *given != name) {
        Err(Exit::OtherName { stored: name })
    } else if let Some(wanted) = config.cluster.filter(|&wanted| wanted != table.cluster()) {
        Err(Exit::NotTheNamedCluster { stored: table.cluster(), wanted })
    } else if table.replicas() != config.replicas {
        Err(Exit::OtherReplicas { cluster: table.replicas(), own: config.replicas })
    } else {
        Ok((name, disk, Some(table)))
    }
}

/// With no `held`, the node holds what its disk says. If that note is damaged, it fetches again.
fn member(now: Time, host: &mut Host, table: Members, held: Option<PartitionSet>) -> Stage {
    let held = match held {
        Some(held) => {
            host.store.save_meta(&Held(held.clone()));
            held
        }
        None => host.store.load_meta::<Held>().ok().flatten().unwrap_or_default().0,
    };
    Stage::Member(Box::new(Membership::new(now, host, table, held, calls::abilities())))
}

fn joining(now: Time, host: &mut Host, past: Past, guide: Option<Link>) -> Stage {
    host.out.cluster = None;
    Stage::Joining(Box::new(Join::new(now, host, past, guide)))
}
