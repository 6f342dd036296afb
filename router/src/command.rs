//! `cesto router`: its flags, and its start.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::bail;
use cesto_common::discovery::Discovery;
use cesto_common::members::ClusterId;
use cesto_common::monitor::Monitor;
use cesto_common::server::{self, LogArgs, SecretArgs};
use cesto_common::transport::Endpoint;
use cesto_common::{Address, limits};
use clap::builder::FalseyValueParser;

use crate::driver::Driver;
use crate::invites::InviteFile;
use crate::{Config, Router};

const MAX_ADVERTISED: usize = 8;

/// The flags of `cesto router`.
#[derive(Debug, clap::Args)]
pub struct RouterArgs {
    /// Where to serve clients
    #[arg(long, value_name = "ADDR", env = "CESTO_LISTEN")]
    listen: Address,
    /// A node to learn the cluster from; may be repeated
    #[arg(long, value_name = "ADDR", env = "CESTO_SEED", value_delimiter = ',')]
    #[arg(value_parser = server::connectable)]
    #[arg(required_unless_present = "discover")]
    seed: Vec<Address>,
    /// Follow no other cluster than this one, as `admin status` names it
    #[arg(long, value_name = "ID", env = "CESTO_CLUSTER")]
    cluster: Option<ClusterId>,
    /// Find the cluster's nodes on the local network by mDNS
    #[arg(long, env = "CESTO_DISCOVER", value_parser = FalseyValueParser::new())]
    discover: bool,
    /// Where to serve /metrics, /health and /ready over HTTP
    #[arg(long, value_name = "ADDR", env = "CESTO_METRICS")]
    metrics: Option<Address>,
    #[command(flatten)]
    access: AccessArgs,
    #[command(flatten)]
    secret: SecretArgs,
    #[command(flatten)]
    log: LogArgs,
}

/// How other devices reach a router, and what they may ask of it.
#[derive(Debug, clap::Args)]
pub struct AccessArgs {
    /// An address for share links; may be repeated [default: from --listen]
    #[arg(long, value_name = "ADDR", env = "CESTO_ADVERTISE", value_delimiter = ',')]
    #[arg(value_parser = server::connectable)]
    advertise: Vec<Address>,
    /// Let only those with an invite from this file, one a line, make new lists
    #[arg(long, value_name = "FILE", env = "CESTO_INVITE_FILE")]
    invite_file: Option<PathBuf>,
    /// Requests a second from one client address; 0 for no limit
    #[arg(long, value_name = "N", env = "CESTO_RATE_LIMIT", default_value_t = Config::RATE_LIMIT)]
    rate_limit: u32,
}

impl AccessArgs {
    /// The addresses that share links carry, if the router listens on `listen`.
    pub fn public_addresses(&self, listen: &Address) -> Vec<Address> {
        if self.advertise.is_empty() {
            server::reachable_at(listen)
        } else {
            self.advertise.clone()
        }
    }

    /// The flags that give a child process the same settings.
    pub fn to_flags(&self) -> Vec<OsString> {
        let mut flags = vec![format!("--rate-limit={}", self.rate_limit).into()];
        flags.extend(self.advertise.iter().map(|address| format!("--advertise={address}").into()));
        flags
            .extend(self.invite_file.iter().flat_map(|file| ["--invite-file".into(), file.into()]));
        flags
    }
}

impl RouterArgs {
    /// Runs a router until it is told to stop.
    pub fn run(self) -> anyhow::Result<()> {
        self.log.start();
        server::raise_descriptor_limit();
        server::block_on(self.serve())?
    }

    async fn serve(self) -> anyhow::Result<()> {
        let stop = server::stop_requested()?;
        let access = self.access;
        if access.advertise.len() > MAX_ADVERTISED {
            bail!("a share link holds at most {MAX_ADVERTISED} addresses; give --advertise fewer");
        }
        if self.seed.is_empty() && !self.discover {
            bail!("the router has no way to find the cluster; name a node with --seed");
        }
        let mut config = Config::new(self.seed, self.secret.load()?);
        let file = access.invite_file.as_deref().map(InviteFile::open).transpose()?;
        let (invites, first_invites) = file.unzip();
        let endpoint = Endpoint::bind(&self.listen, limits::CLIENT_FRAME_BYTES).await?;
        let listen = self.listen.with_port(endpoint.local_addr().map_or(0, |local| local.port()));
        config.cluster = self.cluster;
        config.invites = first_invites;
        config.rate_limit = Some(access.rate_limit).filter(|&limit| limit > 0);
        config.public_addresses = access.public_addresses(&listen);
        let monitor = Monitor::start(self.metrics.as_ref()).await?;
        let discovery = self.discover.then(|| Discovery::start(&config.secret, None));
        let discovery = discovery.transpose()?.unwrap_or_default();
        // A router serves whether or not anyone reads its output.
        let _ = writeln!(io::stdout(), "router listening on {listen}{}", monitor.announcement());
        let follow = (access.advertise.is_empty() && listen.is_wildcard()).then_some(listen);
        let router = Router::new(config, getrandom::u64().map_err(anyhow::Error::msg)?);
        let driver = Driver { router, endpoint, invites, follow, monitor, discovery };
        server::as_task(driver.run(stop)).await
    }
}
