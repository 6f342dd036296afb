//! `cesto node`: its flags, and its start.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{anyhow, bail};
use cesto_common::discovery::Discovery;
use cesto_common::members::{ClusterId, NodeName};
use cesto_common::monitor::Monitor;
use cesto_common::server::{self, LogArgs, SecretArgs};
use cesto_common::transport::Endpoint;
use cesto_common::{Address, limits};
use clap::builder::FalseyValueParser;

use crate::config::{Config, Exit};
use crate::driver::{Driver, Surroundings};
use crate::storage::engine::DataFolder;

const SHORTEST_INTERVAL: Duration = Duration::from_millis(100);
const LONGEST_INTERVAL: Duration = Duration::from_secs(366 * 24 * 60 * 60);

/// The flags of `cesto node`.
#[derive(Debug, clap::Args)]
pub struct NodeArgs {
    /// The node's own folder; it is made if it is not there
    #[arg(long, value_name = "DIR", env = "CESTO_DATA")]
    data: PathBuf,
    /// Where to serve routers, admins and other nodes
    #[arg(long, value_name = "ADDR", env = "CESTO_LISTEN")]
    listen: Address,
    /// The node's name, for good [default: the one in its folder, or else its address]
    #[arg(long, env = "CESTO_NAME")]
    name: Option<NodeName>,
    /// Where other servers reach this node [default: --listen]
    #[arg(long, value_name = "ADDR", env = "CESTO_ADVERTISE", value_parser = server::connectable)]
    advertise: Option<Address>,
    /// A node to join through; may be repeated. With none, an empty node founds a cluster, and so
    /// does a majority of empty nodes that are among their own seeds
    #[arg(long, value_name = "ADDR", env = "CESTO_SEED", value_delimiter = ',')]
    #[arg(value_parser = server::connectable)]
    seed: Vec<Address>,
    /// Be in no other cluster than this one, as `admin status` names it, and found none
    #[arg(long, value_name = "ID", env = "CESTO_CLUSTER")]
    cluster: Option<ClusterId>,
    /// Find the cluster on the local network by mDNS, and announce this node there
    #[arg(long, env = "CESTO_DISCOVER", value_parser = FalseyValueParser::new())]
    discover: bool,
    /// Copies of each key; the same on every node, for good
    #[arg(long, value_name = "N", env = "CESTO_REPLICAS", default_value_t = 3)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..))]
    replicas: u8,
    /// How often to compare data with each other node, or `off`
    #[arg(long, value_name = "TIME", env = "CESTO_REPAIR_INTERVAL", default_value = "60s")]
    #[arg(value_parser = interval)]
    repair_interval: Interval,
    /// How often to check every stored record against its checksum, or `off`
    #[arg(long, value_name = "TIME", env = "CESTO_SCRUB_INTERVAL", default_value = "24h")]
    #[arg(value_parser = interval)]
    scrub_interval: Interval,
    /// Memory for a cache of records, in MiB
    #[arg(long, value_name = "MIB", env = "CESTO_CACHE", default_value_t = Config::CACHE_MIB)]
    cache: u16,
    /// Where to serve /metrics, /health and /ready over HTTP
    #[arg(long, value_name = "ADDR", env = "CESTO_METRICS")]
    metrics: Option<Address>,
    #[command(flatten)]
    secret: SecretArgs,
    #[command(flatten)]
    log: LogArgs,
}

/// How often some background work runs. `None` for never.
#[derive(Debug, Clone, Copy)]
struct Interval(Option<Duration>);

fn interval(text: &str) -> Result<Interval, &'static str> {
    let sensible = |time: &Duration| (SHORTEST_INTERVAL..=LONGEST_INTERVAL).contains(time);
    match humantime::parse_duration(text).ok().filter(sensible) {
        None if text != "off" => Err("give a time from 100ms to a year, as in 60s or 12h, or off"),
        time => Ok(Interval(time)),
    }
}

impl NodeArgs {
    /// Runs a node until it is told to stop, or has left its cluster.
    pub fn run(self) -> anyhow::Result<()> {
        self.log.start();
        server::raise_descriptor_limit();
        server::block_on(self.serve())?
    }

    async fn serve(self) -> anyhow::Result<()> {
        let stop = server::stop_requested()?;
        let secret = self.secret.load()?;
        self.check_own_address()?;
        let folder = DataFolder::open(&self.data).map(Arc::new).map_err(|error| {
            anyhow!("cannot open the data folder {}: {error}", self.data.display())
        })?;
        let endpoint = Endpoint::bind(&self.listen, limits::FRAME_BYTES).await?;
        let listen = self.listen.with_port(endpoint.local_addr().map_or(0, |local| local.port()));
        let address = self.advertise.unwrap_or_else(|| listen.clone());
        let monitor = Monitor::start(self.metrics.as_ref()).await?;
        let discovery = self.discover.then(|| Discovery::start(&secret, Some(&address)));
        let discovery = discovery.transpose()?.unwrap_or_default();
        let config = Config {
            name: self.name,
            seeds: self.seed,
            cluster: self.cluster,
            discover: self.discover,
            replicas: self.replicas,
            repair_interval: self.repair_interval.0,
            scrub_interval: self.scrub_interval.0,
            cache_bytes: usize::from(self.cache) << 20,
            ..Config::new(address, secret)
        };
        let metrics = monitor.announcement();
        let driver = Driver::start(config, Surroundings { folder, endpoint, monitor, discovery })?;
        // A node serves whether or not anyone reads its output.
        let _ = writeln!(io::stdout(), "node listening on {listen}{metrics}");
        match server::as_task(driver.run(stop)).await {
            Ok(()) => {}
            Err(left @ Exit::Left) => tracing::warn!("{left}"),
            Err(exit) => return Err(exit.into()),
        }
        Ok(())
    }

    fn check_own_address(&self) -> anyhow::Result<()> {
        let own = self.advertise.as_ref().unwrap_or(&self.listen);
        if own.is_wildcard() {
            let example = server::reachable_at(own).into_iter().next();
            let example = example.map_or(format!("HOST:{}", own.port()), |a| a.to_string());
            bail!(
                "other servers cannot connect to {own}, which stands for any address; say where \
                 they reach this node, as in --advertise {example}"
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use clap::Args;

    use super::*;

    #[test]
    fn every_flag_has_an_environment_variable() {
        let command = NodeArgs::augment_args(clap::Command::new("node"));
        for flag in command.get_arguments() {
            let name = format!("CESTO_{}", flag.get_id().as_str().to_uppercase());
            assert_eq!(flag.get_env(), Some(name.as_ref()));
        }
    }

    #[test]
    fn an_interval_is_a_sensible_time_or_off() {
        assert_eq!(interval("1m 30s").unwrap().0, Some(Duration::from_secs(90)));
        assert_eq!(interval("off").unwrap().0, None);
        for text in ["", "60", "0s", "-1s", "1000years", "never"] {
            assert!(interval(text).is_err(), "{text}");
        }
    }
}
