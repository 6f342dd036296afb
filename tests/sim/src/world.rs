//! Hosts, a clock, and the queue of what is to happen to them.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cesto_common::ClusterSecret;
use cesto_common::machine::{Caller, Link, TICK, Time};
use cesto_common::view::View;
use cesto_node::{Config, Exit, Node};
use fastrand::Rng;

use crate::answers::Answers;
use crate::disk::MemoryDisk;
use crate::network::{Host, Network};
use crate::phone::{Executor, Wanted};
use crate::process::{Event, Process, Role, Server};

/// A simulated cluster.
pub struct World {
    /// The links between its hosts.
    pub network: Network,
    /// What new nodes start from. Each gets its own name, address and seeds.
    pub template: Config,
    /// Whether new nodes have their address for a name, as they do with no `--name`.
    pub(crate) is_nameless: bool,
    pub(crate) rng: Rng,
    pub(crate) answers: Answers,
    /// What is running on each shopper's host.
    pub(crate) executors: BTreeMap<Host, Executor>,
    now: Time,
    processes: Vec<Process>,
    /// By time, then by the order of their making; each for one boot of one host.
    events: BTreeMap<(Time, u64), (Host, u32, Event)>,
    events_made: u64,
}

impl World {
    /// A world with no server yet.
    pub fn new(seed: u64) -> Self {
        let secret = ClusterSecret::new("the simulator's secret").expect("it is long enough");
        let mut template = Config::new(Host::CLIENTS.address(), secret);
        template.scrub_interval = None;
        Self {
            network: Network::new(),
            template,
            is_nameless: false,
            rng: Rng::with_seed(seed),
            answers: Answers::default(),
            executors: BTreeMap::new(),
            now: Time::ZERO,
            processes: vec![Process::new(Role::Clients)],
            events: BTreeMap::new(),
            events_made: 0,
        }
    }

    /// The simulated time.
    pub fn now(&self) -> Time {
        self.now
    }

    /// How many events there have been. Two runs that differ in anything soon differ in this.
    pub fn events(&self) -> u64 {
        self.events_made
    }

    /// Starts a node on a new host, under the host's name.
    pub fn add_node(&mut self, seeds: &[Host]) -> Host {
        let host = self.add_machine();
        self.set_seeds(host, seeds);
        self.start(host);
        host
    }

    /// A new host with a node that has not been started, under the host's name.
    pub fn add_machine(&mut self) -> Host {
        let host = self.add(Role::Node(self.template.clone()));
        let name = if self.is_nameless { host.address().to_string() } else { format!("{host:?}") };
        let config = self.config(host);
        config.name = name.parse().ok();
        config.address = host.address();
        host
    }

    /// A new host with a copy of a node's folder. It has not been started.
    pub fn add_copy(&mut self, original: Host) -> Host {
        let copy = self.add_machine();
        self.config(copy).name = self.config(original).name.clone();
        self.swap_disk(copy, self.disk(original).clone());
        copy
    }

    /// Starts nodes that all have all of them as seeds.
    pub fn start_together(&mut self, nodes: &[Host]) {
        for &node in nodes {
            self.set_seeds(node, nodes);
            self.start(node);
        }
    }

    /// What a node or router is given at its next start.
    pub(crate) fn role(&mut self, host: Host) -> &mut Role {
        &mut self.processes[host.0].role
    }

    /// Leaves a node out of [`nodes`](Self::nodes): it is not of the cluster under test.
    pub(crate) fn set_outside(&mut self, host: Host) {
        self.processes[host.0].is_outside = true;
    }

    /// The seeds that a node or router has from its next start.
    pub fn set_seeds(&mut self, host: Host, seeds: &[Host]) {
        *self.processes[host.0].role.seeds() = seeds.iter().map(|seed| seed.address()).collect();
    }

    /// Starts a router on a new host.
    pub fn add_router(&mut self, seeds: &[Host]) -> Host {
        let seeds = seeds.iter().map(|seed| seed.address()).collect();
        let config = cesto_router::Config::new(seeds, self.template.secret.clone());
        let host = self.add(Role::Router(config));
        self.start(host);
        host
    }

    /// The settings that a node has from its next start.
    pub fn config(&mut self, host: Host) -> &mut Config {
        match &mut self.processes[host.0].role {
            Role::Node(config) => config,
            _ => panic!("{host:?} is no node"),
        }
    }

    /// Starts a host's server, after a crash if it is running.
    pub fn start(&mut self, host: Host) {
        self.crash(host);
        self.processes[host.0].start(self.now, self.rng.u64(..));
        self.schedule(Duration::ZERO, host, Event::Tick);
    }

    /// Cuts a host's power. What it had not synced is lost.
    pub fn crash(&mut self, host: Host) {
        self.processes[host.0].stop(self.rng.bool());
    }

    /// Crashes a node and gives it another disk.
    pub fn swap_disk(&mut self, host: Host, disk: MemoryDisk) {
        self.crash(host);
        self.processes[host.0].disk = Arc::new(disk);
    }

    /// Freezes a server, as SIGSTOP does.
    pub fn pause(&mut self, host: Host) {
        self.processes[host.0].backlog.get_or_insert_default();
    }

    /// Lets a frozen server go on with all that came meanwhile.
    pub fn resume(&mut self, host: Host) {
        for event in self.processes[host.0].backlog.take().unwrap_or_default() {
            self.schedule(Duration::ZERO, host, event);
        }
    }

    /// Sets the longest that a node's fsync takes, or puts it back to the usual.
    pub fn slow_disk(&mut self, host: Host, longest: Option<Duration>) {
        self.processes[host.0].sync_time = longest.unwrap_or(Process::USUAL_SYNC);
    }

    /// Fills a node's disk, or frees it. A node whose disk had failed then starts afresh.
    pub fn fill_disk(&mut self, host: Host, is_full: bool) {
        self.processes[host.0].disk_is_full = is_full;
        if !is_full && self.node(host).is_some_and(|node| node.disk_failure().is_some()) {
            self.start(host);
        }
    }

    /// What a node has committed.
    pub fn disk(&self, host: Host) -> &MemoryDisk {
        &self.processes[host.0].disk
    }

    /// A node, if it is running.
    pub fn node(&mut self, host: Host) -> Option<&mut Node> {
        self.processes[host.0].node()
    }

    /// How a running node stands.
    pub fn report(&mut self, host: Host) -> Option<cesto_node::admin::Report> {
        let uptime = self.now - self.processes[host.0].started_at;
        self.node(host).map(|node| node.report(uptime))
    }

    /// How a running node stands towards other nodes.
    pub fn status(&mut self, host: Host) -> Option<cesto_node::admin::Status> {
        let uptime = self.now - self.processes[host.0].started_at;
        self.node(host).map(|node| node.status(uptime))
    }

    /// A running server's view of the cluster.
    pub fn view(&self, host: Host) -> Option<&View> {
        match self.processes[host.0].server.as_ref()? {
            Server::Node(node) => node.view(),
            Server::Router(router) => router.view(),
        }
    }

    /// Why a node stopped by itself, if it did.
    pub fn exit(&self, host: Host) -> Option<&Exit> {
        self.processes[host.0].exit.as_ref()
    }

    /// Whether a host's server is running, paused or not.
    pub fn is_running(&self, host: Host) -> bool {
        self.processes[host.0].server.is_some()
    }

    /// The hosts whose node is running, paused or not.
    pub fn nodes(&self) -> Vec<Host> {
        let runs_a_node = |p: &Process| matches!(p.server, Some(Server::Node(_))) && !p.is_outside;
        (0..self.processes.len()).filter(|&i| runs_a_node(&self.processes[i])).map(Host).collect()
    }

    /// Lets time pass.
    pub fn run_for(&mut self, duration: Duration) {
        let end = self.now + duration;
        while let Some(next) = self.events.first_entry().filter(|next| next.key().0 <= end) {
            let ((at, _), (host, boot, event)) = next.remove_entry();
            self.now = at;
            if self.processes[host.0].boot == boot {
                self.happen(host, event);
            }
        }
        self.now = end;
    }

    /// Lets time pass until `done`, looking once a tick. False if `limit` passes first.
    #[must_use]
    pub fn run_until(&mut self, limit: Duration, mut done: impl FnMut(&mut Self) -> bool) -> bool {
        let end = self.now + limit;
        while !done(self) {
            if self.now >= end {
                return false;
            }
            self.run_for(TICK);
        }
        true
    }

    /// Puts a frame on the network.
    pub(crate) fn send(&mut self, from: Host, link: Link, frame: Bytes) {
        let (to, arrives_on) = match link {
            Link::Outbound(address) => {
                let connection = (from.0 as u64) << 32 | u64::from(self.processes[from.0].boot);
                // A host answers on any port. The caller's address remembers which one it dialled.
                let ip = Ipv4Addr::new(127, 0, 0, address.port() as u8).into();
                let caller = Caller { connection, ip };
                (Host::at(&address), Link::Inbound(caller))
            }
            // A connection dies with the process that made it.
            Link::Inbound(Caller { connection, ip }) => {
                let port = if let IpAddr::V4(ip) = ip { ip.octets()[3].into() } else { 1 };
                let to = Host((connection >> 32) as usize);
                let is_open = self.processes[to.0].boot == connection as u32;
                (is_open.then_some(to), Link::Outbound(from.address().with_port(port)))
            }
        };
        let Some(to) = to.filter(|to| to.0 < self.processes.len()) else { return };
        let secret = &self.template.secret;
        for (delay, frame) in self.network.carry(&mut self.rng, secret, (from, to), frame) {
            self.schedule(delay, to, Event::Frame(arrives_on.clone(), frame));
        }
    }

    pub(crate) fn add(&mut self, role: Role) -> Host {
        self.processes.push(Process::new(role));
        Host(self.processes.len() - 1)
    }

    pub(crate) fn schedule(&mut self, after: Duration, host: Host, event: Event) {
        self.events_made += 1;
        let boot = self.processes[host.0].boot;
        self.events.insert((self.now + after, self.events_made), (host, boot, event));
    }

    fn happen(&mut self, host: Host, event: Event) {
        let _span = tracing::info_span!("at", t = ?self.now, ?host).entered();
        if let Some(executor) = self.executors.get_mut(&host) {
            let Wanted { frames, tick_at } = executor.handle(self.now, event);
            for (router, frame) in frames {
                self.send(host, Link::Outbound(router.address()), frame);
            }
            if let Some(at) = tick_at {
                self.schedule(at - self.now, host, Event::Tick);
            }
            return;
        }
        let process = &mut self.processes[host.0];
        match (&mut process.backlog, event) {
            (_, Event::Frame(link, frame)) if host == Host::CLIENTS => self.hear(link, &frame),
            _ if process.server.is_none() => {}
            (Some(backlog), event) => backlog.push(event),
            (None, Event::Flush) => self.flush(host),
            (None, event) => {
                let is_tick = matches!(event, Event::Tick);
                process.handle(self.now, event);
                if !std::mem::replace(&mut process.flush_is_due, true) {
                    let burst = Duration::from_micros(self.rng.u64(..300));
                    self.schedule(burst, host, Event::Flush);
                }
                if is_tick {
                    self.schedule(TICK, host, Event::Tick);
                }
            }
        }
    }

    fn flush(&mut self, host: Host) {
        self.processes[host.0].flush_is_due = false;
        for (link, frame) in self.processes[host.0].handle(self.now, Event::Flush) {
            self.send(host, link, frame);
        }
        let process = &mut self.processes[host.0];
        if let Some(exit) = process.node().and_then(|node| node.exit().cloned()) {
            tracing::info!(%exit, "the node exits");
            process.stop(true);
            process.exit = Some(exit);
        } else if process.begin_sync() {
            let took = process.sync_time.mul_f64(self.rng.f64().max(0.05));
            self.schedule(took, host, Event::Synced);
        }
    }
}
