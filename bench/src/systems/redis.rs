//! Redis: a primary and two replicas with `appendfsync always`, and `WAIT 1` after each write.

use std::path::Path;

use anyhow::{Result, ensure};
use bytes::Bytes;
use futures_util::future::try_join_all;
use redis::aio::MultiplexedConnection;
use redis::io::tcp::TcpSettings;
use redis::{AsyncConnectionConfig, IntoConnectionInfo};

use super::{Client, System};
use crate::lab::{Lab, Server, eventually, free_ports};

const SETTINGS: [[&str; 2]; 6] = [
    ["--bind", "127.0.0.1"],
    ["--appendonly", "yes"],
    ["--appendfsync", "always"],
    ["--save", ""],
    ["--repl-diskless-sync-delay", "0"],
    ["--repl-disable-tcp-nodelay", "no"],
];

/// A primary and two replicas.
pub struct Redis {
    servers: Vec<Server>,
    primary: u16,
    _lab: Lab,
}

impl Redis {
    pub async fn start(folder: &Path) -> Result<Self> {
        let (lab, ports) = (Lab::new(folder)?, free_ports::<3>()?);
        let mut servers = Vec::new();
        for port in ports {
            let (name, mut redis) = (port.to_string(), lab.command("redis-server"));
            std::fs::create_dir(lab.path(&name))?;
            redis.args(["--port", &name, "--dir", &name]).args(SETTINGS.as_flattened());
            if port != ports[0] {
                redis.args(["--replicaof", "127.0.0.1", &ports[0].to_string()]);
            }
            servers.push(lab.serve(&name, &mut redis)?);
        }
        // A replica rewrites its log after its first sync, and fsyncs nothing until that is done.
        for port in &ports[1..] {
            eventually("Redis's replication", async || {
                let info: String =
                    redis::cmd("INFO").query_async(&mut connect(*port).await?).await?;
                let signs = ["link_status:up", "rewrite_in_progress:0", "rewrite_scheduled:0"];
                ensure!(signs.iter().all(|sign| info.contains(sign)), "a replica is not ready");
                Ok(())
            })
            .await?;
        }
        Ok(Self { servers, primary: ports[0], _lab: lab })
    }
}

async fn connect(port: u16) -> Result<MultiplexedConnection> {
    let address = ("127.0.0.1", port).into_connection_info()?;
    let client =
        redis::Client::open(address.set_tcp_settings(TcpSettings::default().set_nodelay(true)))?;
    let patient = AsyncConnectionConfig::new().set_response_timeout(None);
    Ok(client.get_multiplexed_async_connection_with_config(&patient).await?)
}

impl System for Redis {
    type Client = MultiplexedConnection;

    /// `WAIT` blocks its connection, so each client has its own.
    async fn clients(&self, count: usize) -> Result<Vec<Self::Client>> {
        try_join_all((0..count).map(|_| connect(self.primary))).await
    }

    fn replicas(&self) -> &[Server] {
        &self.servers
    }
}

impl Client for MultiplexedConnection {
    async fn put(&mut self, key: &str, value: Bytes) -> Result<()> {
        let mut write = redis::pipe();
        write.set(key, &value[..]).ignore().cmd("WAIT").arg(1).arg(10_000);
        let (replicas,): (u32,) = write.query_async(self).await?;
        ensure!(replicas >= 1, "no replica took the write");
        Ok(())
    }

    async fn get(&mut self, key: &str) -> Result<Option<Bytes>> {
        let value: Option<Vec<u8>> = redis::cmd("GET").arg(key).query_async(self).await?;
        Ok(value.map(Bytes::from))
    }
}
