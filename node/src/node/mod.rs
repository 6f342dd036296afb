//! The node's state, how it starts, and what its driver can ask of it. Input enters in
//! `dispatch.rs`.

mod calls;
mod commands;
mod dispatch;
mod refusals;
mod requests;

use std::io;
use std::sync::Arc;

use cesto_common::codec::DecodeError;
use cesto_common::machine::{Link, Served, Time};
use cesto_common::members::{DiskId, Members, NodeName};
use cesto_common::request::{Code, Refusal};
use cesto_common::view::View;
use cesto_common::{Address, Partition, PartitionSet};
use fastrand::Rng;

use self::refusals::not_ready;
use crate::admin::sessions::AdminSessions;
use crate::admin::{Counters, Report, Status};
use crate::config::{Config, Exit};
use crate::local::LocalState;
use crate::member::{End, MemberState};
use crate::membership::join::{Arrival, Decision, Join, Past, founding};
use crate::message::abilities;
use crate::outbox::Outbox;
use crate::placement::Placement;
use crate::storage::meta::{Held, Identity};
use crate::storage::{Batch, RecordStore, Storage};

/// Seeds that discovery may add.
const MAX_SEEDS: usize = 256;

/// Where a node is in its life. A member goes back to joining if it finds that it is in the wrong
/// place.
enum Stage {
    Joining(Box<Join>),
    Member(Box<MemberState>),
    Stopped(Exit),
}

/// One storage node, with no I/O of its own but reads from its [`Storage`].
///
/// After each burst of input the driver calls [`flush`](cesto_common::machine::Machine::flush),
/// sends those frames, and commits the batch from [`take_batch`](Self::take_batch), if any, while
/// the node goes on.
pub struct Node {
    local: LocalState,
    stage: Stage,
    admin_sessions: AdminSessions,
    /// Random, so that a router can tell that the node has restarted.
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
        let store = RecordStore::open(storage, rng.u64(..), config.cache_bytes)
            .map_err(|e| Exit::Unreadable(e.to_string()))?;
        let unreadable = |error| match error {
            DecodeError::Newer { found, .. } => Exit::Newer(found),
            DecodeError::Malformed(cause) => Exit::Unreadable(cause),
        };
        let identity: Option<Identity> = store.load_meta().map_err(unreadable)?;
        let (name, disk, table) = match identity {
            Some(identity) => check_identity(&config, identity)?,
            None => {
                let name = config.name.clone().unwrap_or_else(|| (&config.address).into());
                let disk = founding::voted_as(&store, &config, &name).map_err(unreadable)?;
                (name, disk.unwrap_or_else(|| DiskId(rng.u64(..))), None)
            }
        };
        let stored_address = table.as_ref().and_then(|t| t.get(name.id())).map(|own| own.address());
        let moved = stored_address.is_some_and(|address| *address != config.address);
        let (out, boot) = (Outbox::new(name.id(), rng.u64(..u64::MAX / 2)), rng.u64(..));
        let mut local = LocalState { config, name, disk, is_new: table.is_none(), store, out, rng };
        let stage = match table {
            Some(table) if !moved => become_member(Time::ZERO, &mut local, table, None),
            table => {
                begin_joining(Time::ZERO, &mut local, table.map_or(Past::Empty, Past::Moved), None)
            }
        };
        Ok(Self {
            local,
            stage,
            admin_sessions: AdminSessions::new(boot),
            boot,
            charter: None,
            failure_handled: false,
        })
    }

    /// Its name.
    pub fn name(&self) -> &NodeName {
        &self.local.name
    }

    /// Its view of the cluster, once it has joined one.
    pub fn view(&self) -> Option<&View> {
        match &self.stage {
            Stage::Member(member) => Some(&member.view),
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
        self.local.store.failure()
    }

    /// Adds a seed that discovery has found.
    pub fn add_seed(&mut self, seed: Address) {
        let seeds = &mut self.local.config.seeds;
        if !seeds.contains(&seed) && seeds.len() < MAX_SEEDS {
            seeds.push(seed);
        }
    }

    /// The writes to commit next. `None` if there are none, or a batch is out already.
    pub fn take_batch(&mut self) -> Option<Arc<Batch>> {
        if self.disk_failure().is_some() { None } else { self.local.store.buffer.take_batch() }
    }

    /// Reports what came of the batch. Its acknowledgements leave with the next flush.
    pub fn committed(&mut self, result: io::Result<()>) {
        let LocalState { store, out, .. } = &mut self.local;
        match result {
            Ok(()) => {
                store.buffer.committed();
                out.release(&store.buffer);
            }
            Err(error) => store.fail(&error),
        }
    }

    /// The requests answered since the last call.
    pub fn take_served(&mut self) -> Vec<Served> {
        self.local.out.take_served()
    }

    /// How the node stands.
    pub fn report(&mut self, now: Time) -> Report {
        let store = &self.local.store;
        let keys = store.index.counts().get(&Placement::Owned).copied().unwrap_or(0);
        let mut report = Report {
            name: self.local.name.clone(),
            table: None,
            down: Vec::new(),
            serving: false,
            keys,
            hints: store.index.counts().values().sum::<u64>() - keys,
            strays: 0,
            partitions_wanted: 0,
            damaged: store.damaged(),
            disk_failure: store.failure().map(String::from),
            counters: Counters::default(),
        };
        if let Stage::Member(member) = &self.stage {
            member.report(now, &mut self.local, &mut report);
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
            name: self.local.name.clone(),
            abilities: abilities(),
            shared_features: member.map(|member| member.features.shared()).unwrap_or_default(),
            waiting: join.map(|join| join.waits_for(now, &self.local)),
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
        self.local.store.tree_matches_records()
    }

    /// Ends the joining stage, if the newcomer has come to a decision.
    fn conclude(&mut self, now: Time, decision: Option<Decision>) {
        self.stage = match decision {
            None => return,
            Some(Decision::Stop(exit)) => Stage::Stopped(exit),
            Some(Decision::Member(table, arrival)) => {
                let held = match arrival {
                    Arrival::Founded => {
                        founding::log(&self.local.config, &table);
                        self.charter = Some(table.clone());
                        Some(Partition::all().collect())
                    }
                    Arrival::Joined => Some(PartitionSet::default()),
                    Arrival::Moved => None,
                };
                become_member(now, &mut self.local, table, held)
            }
        };
    }

    /// Ends the membership, if a step of the member says so.
    fn end_on(&mut self, now: Time, result: Result<(), End>) {
        let Err(end) = result else { return };
        self.abandon(now, &Refusal { code: Code::Unavailable, ..not_ready() });
        self.stage = match end {
            End::Stop(exit) => Stage::Stopped(exit),
            End::Rejoin(past, guide) => begin_joining(now, &mut self.local, past, guide),
        };
    }

    fn abandon(&mut self, now: Time, refusal: &Refusal) {
        if let Stage::Member(member) = &mut self.stage {
            member.abandon(now, &mut self.local.out, refusal);
        }
    }
}

/// Refuses settings that contradict what the data folder says of its node.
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
fn become_member(
    now: Time,
    local: &mut LocalState,
    table: Members,
    held: Option<PartitionSet>,
) -> Stage {
    let held = match held {
        Some(held) => {
            local.store.save_meta(&Held(held.clone()));
            held
        }
        None => local.store.load_meta::<Held>().ok().flatten().unwrap_or_default().0,
    };
    Stage::Member(Box::new(MemberState::new(now, local, table, held)))
}

fn begin_joining(now: Time, local: &mut LocalState, past: Past, guide: Option<Link>) -> Stage {
    local.out.cluster = None;
    Stage::Joining(Box::new(Join::new(now, local, past, guide)))
}
