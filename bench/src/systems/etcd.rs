//! etcd, with its default settings: gRPC to the leader, and linearizable reads.

use std::path::Path;

use anyhow::{Result, bail};
use bytes::Bytes;
use etcd_client::KvClient;

use super::{Client, System};
use crate::lab::{Lab, Server, eventually, free_ports};

/// Three members.
pub struct Etcd {
    members: Vec<Server>,
    urls: Vec<String>,
    _lab: Lab,
}

impl Etcd {
    pub fn start(folder: &Path) -> Result<Self> {
        let lab = Lab::new(folder)?;
        let urls = free_ports::<6>()?.map(|port| format!("http://127.0.0.1:{port}"));
        let (clients, peers) = urls.split_at(3);
        let cluster: Vec<_> = peers.iter().zip(0..).map(|(url, n)| format!("e{n}={url}")).collect();
        let start = |n: usize| {
            let (name, mut etcd) = (format!("e{n}"), lab.command("etcd"));
            etcd.args(["--name", &name, "--initial-cluster", &cluster.join(",")]);
            etcd.args([
                "--listen-client-urls",
                &clients[n],
                "--advertise-client-urls",
                &clients[n],
            ]);
            etcd.args([
                "--listen-peer-urls",
                &peers[n],
                "--initial-advertise-peer-urls",
                &peers[n],
            ]);
            lab.serve(&name, &mut etcd)
        };
        let members = (0..3).map(start).collect::<Result<_>>()?;
        Ok(Self { members, urls: clients.into(), _lab: lab })
    }

    async fn leader(&self) -> Result<KvClient> {
        for url in &self.urls {
            // tonic sets TCP_NODELAY unless told otherwise.
            let mut client = etcd_client::Client::connect([url], None).await?;
            let status = client.status().await?;
            if status.header().is_some_and(|header| header.member_id() == status.leader()) {
                return Ok(client.kv_client());
            }
        }
        bail!("no member leads")
    }
}

impl System for Etcd {
    type Client = KvClient;

    async fn clients(&self, count: usize) -> Result<Vec<KvClient>> {
        Ok(vec![eventually("etcd's election", async || self.leader().await).await?; count])
    }

    fn replicas(&self) -> &[Server] {
        &self.members
    }
}

impl Client for KvClient {
    async fn put(&mut self, key: &str, value: Bytes) -> Result<()> {
        Ok(KvClient::put(self, key, value, None).await.map(drop)?)
    }

    async fn get(&mut self, key: &str) -> Result<Option<Bytes>> {
        let found = KvClient::get(self, key, None).await?.take_kvs().pop();
        Ok(found.map(|pair| pair.into_key_value().1.into()))
    }
}
