//! Cesto, with its default settings: N=3, R=2, W=2, through a router.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use bytes::Bytes;
use cesto_common::remote::{Remote, within};
use cesto_common::request::{Get, Op, Put, Reply};
use cesto_common::{Address, ClusterSecret, Key};
use serde_json::Value;

use super::{Client, System};
use crate::lab::{Lab, Server, eventually, free_ports, output};
use crate::setup::Setup;

const DEADLINE: Duration = Duration::from_secs(5);

/// Three nodes and a router.
pub struct Cesto {
    pub nodes: Vec<Server>,
    _router: Option<Server>,
    /// The router's, then the nodes'.
    addresses: [String; 5],
    binary: PathBuf,
    secret: String,
    pub lab: Lab,
}

impl Cesto {
    pub async fn start(setup: &Setup) -> Result<Self> {
        let mut cesto = Self {
            nodes: Vec::new(),
            _router: None,
            addresses: free_ports()?.map(|port| format!("127.0.0.1:{port}")),
            binary: setup.binary.clone(),
            secret: format!("{:032x}", fastrand::u128(..)),
            lab: Lab::new(&setup.folder)?,
        };
        for _ in 0..3 {
            cesto.add_node()?;
        }
        cesto.settle().await?;
        let [listen, seed, ..] = &cesto.addresses;
        let router = cesto.command(&["router", "--listen", listen, "--seed", seed]);
        cesto._router = Some(cesto.serve("router", router)?);
        let remote = cesto.remote()?;
        eventually("the router's start", async || remote.clone().get("ready").await).await?;
        Ok(cesto)
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = self.lab.command(&self.binary);
        command.env("CESTO_CLUSTER_SECRET", &self.secret).env("CESTO_SERVER", &self.addresses[0]);
        command.args(args);
        command
    }

    pub fn router(&self) -> Result<Address> {
        Ok(self.addresses[0].parse()?)
    }

    pub fn remote(&self) -> Result<Remote> {
        Ok(Remote::new(vec![self.router()?], Some(ClusterSecret::new(&self.secret)?)))
    }

    pub fn add_node(&mut self) -> Result<()> {
        self.nodes.push(self.node(self.nodes.len())?);
        Ok(())
    }

    pub fn restart(&mut self, node: usize) -> Result<()> {
        self.nodes[node].kill();
        self.nodes[node] = self.node(node)?;
        Ok(())
    }

    /// Runs an admin command through `node`.
    pub async fn admin(&self, node: usize, args: &[&str]) -> Result<Value> {
        let mut command = self.command(&["admin", "--json", "--node", &self.addresses[1 + node]]);
        command.args(args);
        Ok(serde_json::from_str(&output(command).await?)?)
    }

    pub async fn settle(&self) -> Result<()> {
        eventually("a settled cluster", async || {
            let status = self.admin(0, &["status"]).await?;
            let count = status["nodes"].as_array().map(Vec::len);
            ensure!(status["settled"] == true && count == Some(self.nodes.len()), "{status}");
            Ok(())
        })
        .await
    }

    fn node(&self, node: usize) -> Result<Server> {
        let (name, listen) = (format!("n{node}"), &self.addresses[1 + node]);
        let mut command = self.command(&["node", "--name", &name, "--data", &name]);
        command.args(["--listen", listen]);
        if node > 0 {
            command.args(["--seed", &self.addresses[1]]);
        }
        self.serve(&name, command)
    }

    /// A supervised server ends with its input, so it cannot outlive the benchmark.
    fn serve(&self, name: &str, mut command: Command) -> Result<Server> {
        self.lab.serve(name, command.env("CESTO_SUPERVISED", "1").stdin(Stdio::piped()))
    }
}

impl System for Cesto {
    type Client = Remote;

    async fn clients(&self, count: usize) -> Result<Vec<Remote>> {
        Ok(vec![self.remote()?; count])
    }

    fn replicas(&self) -> &[Server] {
        &self.nodes
    }
}

impl Client for Remote {
    async fn put(&mut self, key: &str, value: Bytes) -> Result<()> {
        let put = Op::Put(Put { value, ..Put::default() });
        match self.call(Key::raw(key), put, within(DEADLINE)).await? {
            Reply::Done => Ok(()),
            other => bail!("a put got {other:?}"),
        }
    }

    async fn get(&mut self, key: &str) -> Result<Option<Bytes>> {
        match self.call(Key::raw(key), Op::Get(Get::default()), within(DEADLINE)).await? {
            Reply::Found(mut found) if found.values.len() <= 1 => Ok(found.values.pop()),
            other => bail!("a get got {other:?}"),
        }
    }
}
