//! Nodes and routers as separate processes, each of which a test can kill, freeze or wipe.

use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};

use cesto_common::ClusterSecret;
use cesto_common::remote::Remote;
use serde_json::Value;
use tempfile::TempDir;

use super::{Cmd, Device, Port, Process, Run, SECRET, eventually, wait_for};

/// What to start.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    /// How many nodes. They are named `a`, `b`, `c` and so on, and `a` has no seed.
    pub nodes: usize,
    /// How many routers.
    pub routers: usize,
    /// More flags for every node.
    pub node_flags: &'a [&'a str],
    /// More flags for every router.
    pub router_flags: &'a [&'a str],
}

impl Default for Plan<'_> {
    fn default() -> Self {
        Self { nodes: 3, routers: 1, node_flags: &[], router_flags: &[] }
    }
}

/// A node or a router. It has the methods of its [`Process`].
pub struct Server {
    /// Its name.
    pub name: String,
    /// Where it listens.
    pub address: String,
    /// A node's data folder.
    pub data: PathBuf,
    /// What [`restart`](Self::restart) runs.
    pub cmd: Cmd,
    process: Process,
    earlier: Vec<Process>,
    _port: Port,
}

impl Server {
    fn start(name: String, port: Port, data: PathBuf, cmd: Cmd) -> Self {
        let address = port.address.clone();
        let cmd = cmd.args(["--listen", &address]);
        Self { name, address, data, process: cmd.serve(), cmd, earlier: Vec::new(), _port: port }
    }

    /// Kills it if it runs, and starts it again. Does not wait for it to serve.
    pub fn restart(&mut self) {
        self.process.kill();
        self.earlier.push(std::mem::replace(&mut self.process, self.cmd.serve()));
    }

    /// Kills a node and deletes its data folder.
    pub fn wipe(&mut self) {
        self.process.kill();
        std::fs::remove_dir_all(&self.data).unwrap();
    }

    /// All that it has printed, in this run and the earlier ones.
    pub fn log(&self) -> String {
        let runs = self.earlier.iter().chain([&self.process]);
        runs.map(|run| run.stdout() + &run.stderr()).collect()
    }
}

impl Deref for Server {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl DerefMut for Server {
    fn deref_mut(&mut self) -> &mut Process {
        &mut self.process
    }
}

/// A running cluster.
pub struct Cluster {
    /// Its nodes, in the order they were started.
    pub nodes: Vec<Server>,
    /// Its routers.
    pub routers: Vec<Server>,
    folder: TempDir,
}

impl Cluster {
    /// Starts `nodes` nodes and a router, and waits until they serve.
    #[track_caller]
    pub fn start(nodes: usize) -> Self {
        Self::with(Plan { nodes, ..Plan::default() })
    }

    /// Starts what `plan` says, and waits until it serves.
    #[track_caller]
    pub fn with(plan: Plan) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut cluster = Self { nodes: Vec::new(), routers: Vec::new(), folder };
        for _ in 0..plan.nodes {
            cluster.add_node(plan.node_flags);
        }
        for _ in 0..plan.routers {
            cluster.add_router(plan.router_flags);
        }
        if plan.nodes > 0 {
            cluster.settle(plan.nodes);
        }
        cluster
    }

    /// Starts one more node, with the earlier ones as its seeds. Does not wait for it.
    pub fn add_node(&mut self, flags: &[&str]) -> &mut Server {
        self.start_node(Port::reserve(), self.seeds().collect(), flags)
    }

    /// Starts nodes that all have all of them as seeds. Does not wait for them.
    pub fn add_seeded_nodes(&mut self, count: usize) {
        let ports: Vec<Port> = (0..count).map(|_| Port::reserve()).collect();
        let seeds: Vec<_> = ports.iter().map(|port| format!("--seed={}", port.address)).collect();
        for port in ports {
            self.start_node(port, seeds.clone(), &[]);
        }
    }

    fn start_node(&mut self, port: Port, seeds: Vec<String>, flags: &[&str]) -> &mut Server {
        let name = char::from(b'a' + self.nodes.len() as u8).to_string();
        let data = self.folder().join(&name);
        let cmd = self.cmd(&["node", "--name", &name]).arg("--data").arg(&data);
        self.nodes.push(Server::start(name, port, data, cmd.args(seeds).args(flags)));
        self.nodes.last_mut().unwrap()
    }

    /// Starts one more router. Does not wait for it.
    pub fn add_router(&mut self, flags: &[&str]) -> &mut Server {
        let name = format!("router-{}", self.routers.len());
        let cmd = self.cmd(&["router"]).args(self.seeds()).args(flags);
        self.routers.push(Server::start(name, Port::reserve(), PathBuf::new(), cmd));
        self.routers.last_mut().unwrap()
    }

    fn seeds(&self) -> impl Iterator<Item = String> {
        self.nodes.iter().map(|node| format!("--seed={}", node.address))
    }

    /// The temporary folder that holds the nodes' data folders.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The node called `name`.
    pub fn node(&mut self, name: &str) -> &mut Server {
        self.nodes.iter_mut().find(|node| node.name == name).unwrap()
    }

    /// The routers' addresses, as `--server` takes them.
    pub fn server(&self) -> String {
        let addresses: Vec<_> = self.routers.iter().map(|router| &*router.address).collect();
        addresses.join(",")
    }

    /// A new device that talks to the routers.
    pub fn device(&self) -> Device {
        Device::new(&self.server())
    }

    /// A client of the routers that knows the secret, for tests that make many requests.
    pub fn remote(&self) -> Remote {
        let addresses = self.routers.iter().map(|router| router.address.parse().unwrap());
        Remote::new(addresses.collect(), Some(ClusterSecret::new(SECRET).unwrap()))
    }

    /// Any command, with the secret in its environment.
    pub fn cmd(&self, args: &[&str]) -> Cmd {
        Cmd::new(self.folder()).env("CESTO_CLUSTER_SECRET", SECRET).args(args)
    }

    /// `cesto kv ARGS`, through the routers unless the arguments name a node.
    #[track_caller]
    pub fn kv(&self, args: &[&str]) -> Run {
        let cmd = self.cmd(&["kv"]).args(args);
        if args.contains(&"--node") { cmd } else { cmd.args(["--server", &self.server()]) }.run()
    }

    /// A raw key's values, sorted, and their context.
    #[track_caller]
    pub fn get(&self, key: &str) -> (Vec<String>, String) {
        let found = self.kv(&["get", key, "--json"]).json();
        let mut values: Vec<String> = serde_json::from_value(found["values"].clone()).unwrap();
        values.sort();
        (values, found["context"].as_str().unwrap().into())
    }

    /// `cesto admin ARGS`, through the first node that runs.
    #[track_caller]
    pub fn admin(&mut self, args: &[&str]) -> Run {
        let running = self.nodes.iter_mut().position(|node| node.is_running());
        self.admin_at(running.expect("a node that runs"), args)
    }

    /// `cesto admin ARGS`, through one node.
    #[track_caller]
    pub fn admin_at(&self, node: usize, args: &[&str]) -> Run {
        self.cmd(&["admin", "--node", &self.nodes[node].address]).args(args).run()
    }

    /// Waits until every running node reports a settled cluster of `members`, and every running
    /// router serves. Gives the last `admin status`.
    #[track_caller]
    pub fn settle(&mut self, members: usize) -> Value {
        let mut last = Value::Null;
        for node in 0..self.nodes.len() {
            last = wait_for(&format!("the cluster settles with {members} nodes"), || {
                if !self.nodes[node].is_running() {
                    return Some(last.take());
                }
                let run = self.admin_at(node, &["status", "--json"]);
                let status: Value = serde_json::from_str(&run.stdout).ok()?;
                let all_there = status["nodes"].as_array()?.len() == members;
                (all_there && status["settled"] == true).then_some(status)
            });
        }
        assert!(!last.is_null(), "no node runs");
        for router in 0..self.routers.len() {
            let address = &self.routers[router].address;
            let get = self.cmd(&["kv", "get", "anything", "--server", address]);
            let router = &mut self.routers[router];
            eventually("the router serves", || !router.is_running() || get.run().status == Some(0));
        }
        last
    }
}
