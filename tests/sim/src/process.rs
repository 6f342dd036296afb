//! One host's server, with the duties that the tokio driver has for real.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cesto_common::Address;
use cesto_common::machine::{Link, Machine, Time};
use cesto_common::members::ClusterId;
use cesto_node::storage::{Batch, Storage};
use cesto_node::{Exit, Node};
use cesto_router::Router;

use crate::disk::MemoryDisk;

/// Something that happens to a server.
pub enum Event {
    Frame(Link, Bytes),
    Tick,
    /// The end of a burst of input.
    Flush,
    /// The disk is through with a batch.
    Synced,
}

/// What a host runs when it starts.
#[derive(Clone)]
pub enum Role {
    Clients,
    Node(cesto_node::Config),
    Router(cesto_router::Config),
}

impl Role {
    pub fn seeds(&mut self) -> &mut Vec<Address> {
        match self {
            Self::Clients => panic!("clients have no seeds"),
            Self::Node(config) => &mut config.seeds,
            Self::Router(config) => &mut config.seeds,
        }
    }

    /// The server's `--cluster`.
    pub fn cluster(&mut self) -> &mut Option<ClusterId> {
        match self {
            Self::Clients => panic!("clients have no cluster"),
            Self::Node(config) => &mut config.cluster,
            Self::Router(config) => &mut config.cluster,
        }
    }
}

/// A running state machine.
pub enum Server {
    Node(Box<Node>),
    Router(Box<Router>),
}

/// A host's server, its disk, and what the driver would know of them.
pub struct Process {
    pub role: Role,
    /// Whether it is a node that is not of the cluster under test.
    pub is_outside: bool,
    pub disk: Arc<MemoryDisk>,
    /// The longest that an fsync takes.
    pub sync_time: Duration,
    pub disk_is_full: bool,
    pub server: Option<Server>,
    /// Counts the starts, so that nothing meant for an earlier one reaches this one.
    pub boot: u32,
    pub started_at: Time,
    /// While it is paused, what has happened meanwhile.
    pub backlog: Option<Vec<Event>>,
    pub flush_is_due: bool,
    pub syncing: Option<Arc<Batch>>,
    pub exit: Option<Exit>,
}

impl Process {
    pub const USUAL_SYNC: Duration = Duration::from_millis(10);

    pub fn new(role: Role) -> Self {
        Self {
            role,
            is_outside: false,
            disk: Arc::default(),
            sync_time: Self::USUAL_SYNC,
            disk_is_full: false,
            server: None,
            boot: 0,
            started_at: Time::ZERO,
            backlog: None,
            flush_is_due: false,
            syncing: None,
            exit: None,
        }
    }

    pub fn start(&mut self, now: Time, seed: u64) {
        (self.boot, self.started_at, self.exit) = (self.boot + 1, now, None);
        self.server = match self.role.clone() {
            Role::Clients => None,
            Role::Router(config) => Some(Server::Router(Box::new(Router::new(config, seed)))),
            Role::Node(config) => match Node::start(config, self.disk.clone(), seed) {
                Ok(node) => Some(Server::Node(Box::new(node))),
                Err(exit) => {
                    self.exit = Some(exit);
                    None
                }
            },
        };
    }

    /// Cuts the power. The batch on its way to the disk may have got there or not.
    pub fn stop(&mut self, batch_lands: bool) {
        if let Some(batch) = self.syncing.take().filter(|_| batch_lands && !self.disk_is_full) {
            self.disk.commit(&batch).expect("memory does not fail");
        }
        (self.server, self.backlog, self.flush_is_due) = (None, None, false);
    }

    pub fn node(&mut self) -> Option<&mut Node> {
        match &mut self.server {
            Some(Server::Node(node)) => Some(node),
            _ => None,
        }
    }

    /// Hands the server an event, and gives the frames that it sends.
    pub fn handle(&mut self, now: Time, event: Event) -> Vec<(Link, Bytes)> {
        let now = now - self.started_at;
        let machine: &mut dyn Machine = match &mut self.server {
            Some(Server::Node(node)) => &mut **node,
            Some(Server::Router(router)) => &mut **router,
            None => return Vec::new(),
        };
        match event {
            Event::Frame(link, frame) => machine.receive(now, link, &frame),
            Event::Tick => machine.tick(now),
            Event::Flush => return machine.flush(now),
            Event::Synced => self.finish_sync(),
        }
        Vec::new()
    }

    /// Whether a new batch is now on its way to the disk.
    pub fn begin_sync(&mut self) -> bool {
        let batch = self.node().and_then(Node::take_batch);
        batch.map(|batch| self.syncing = Some(batch)).is_some()
    }

    fn finish_sync(&mut self) {
        let Some(batch) = self.syncing.take() else { return };
        let result = if self.disk_is_full {
            Err(io::ErrorKind::StorageFull.into())
        } else {
            self.disk.commit(&batch)
        };
        self.node().expect("only nodes have batches").committed(result);
    }
}
