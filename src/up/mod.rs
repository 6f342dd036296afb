//! `cesto up`: a whole cluster on this machine, as child processes that are restarted if they die.

mod children;
mod folder;
mod plan;
mod probe;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::bail;
use cesto_common::server::{self, Layout, LogArgs, SecretArgs};
use cesto_common::{Address, ClusterSecret};
use cesto_router::AccessArgs;

use self::children::Children;
use self::folder::Folder;

const ROUTER: &str = "router";

/// The flags of `cesto up`.
#[derive(clap::Args)]
pub struct UpArgs {
    /// How many nodes to run [default: 3, or as many as last time]
    #[arg(long, value_name = "N", env = "CESTO_UP_NODES")]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=64))]
    nodes: Option<u8>,
    /// Where the cluster keeps its data [default: in the platform's data folder]
    #[arg(long, value_name = "DIR", env = "CESTO_UP_DATA")]
    data: Option<PathBuf>,
    /// Where the router serves; 0.0.0.0:7460 serves the whole home network
    #[arg(long, value_name = "ADDR", env = "CESTO_LISTEN")]
    #[arg(default_value_t = Address::default_router())]
    listen: Address,
    #[command(flatten)]
    access: AccessArgs,
    #[command(flatten)]
    secret: SecretArgs,
    #[command(flatten)]
    log: LogArgs,
}

/// A cluster whose servers have been started.
struct Cluster {
    folder: Folder,
    layout: Layout,
    secret: ClusterSecret,
    children: Children,
}

impl UpArgs {
    pub fn run(self) -> anyhow::Result<()> {
        self.log.start();
        let folder = Folder::claim(self.data.as_deref())?;
        server::block_on(self.supervise(folder))?
    }

    async fn supervise(self, folder: Folder) -> anyhow::Result<()> {
        let stop = server::stop_requested()?;
        let secret_text = folder.secret(&self.secret)?;
        let secret = ClusterSecret::new(&secret_text)?;
        let listen = plan::claim_listen(&self.listen).await?;
        let layout = plan::layout(folder.local.layout()?, self.nodes, &listen)?;
        folder.local.save_layout(&layout)?;

        let mut children = Children::new(&secret_text, folder.servers_lock()?)?;
        let seeds = layout.nodes.values().map(|address| format!("--seed={address}"));
        let shared: Vec<OsString> = seeds.chain(self.log.to_flags()).map(Into::into).collect();
        for (name, address) in &layout.nodes {
            let own = ["node", "--name", name, "--listen", address.as_str(), "--data"];
            let own = own.map(OsString::from).into_iter().chain([folder.of_node(name).into()]);
            children.start(name, own.chain(shared.clone()).collect());
        }
        let own = [ROUTER, "--listen", listen.as_str()].map(OsString::from).into_iter();
        children.start(ROUTER, own.chain(self.access.to_flags()).chain(shared).collect());

        let mut cluster = Cluster { folder, layout, secret, children };
        let serving = async {
            cluster.until_ready().await?;
            // Only now is a secret that was given known to be this cluster's.
            cluster.folder.local.save_secret(&secret_text)?;
            // The cluster serves whether or not anyone reads this.
            let _ = io::stdout().write_all(self.welcome(&cluster, &listen).as_bytes());
            cluster.keep_running().await
        };
        let ended = tokio::select! {
            biased;
            () = stop => Ok(()),
            failed = serving => failed,
        };
        cluster.children.stop().await;
        ended
    }

    fn welcome(&self, cluster: &Cluster, listen: &Address) -> String {
        let Layout { router, nodes } = &cluster.layout;
        let folder = cluster.folder.local.folder().display().to_string();
        let plural = if nodes.len() == 1 { "" } else { "s" };
        let mut lines = vec![
            format!("ready: a router on {listen} and {} node{plural}", nodes.len()),
            format!("data and secret: {folder}"),
        ];
        let public = self.access.public_addresses(listen);
        lines.extend(public.iter().map(|address| format!("other devices reach it at {address}")));
        lines.push("\nLeave this running (Ctrl-C stops it). In another terminal, try:".into());
        if *router != Address::default_router() {
            lines.push(format!("  export CESTO_SERVER={}", quoted(router.as_str())));
        }
        if self.data.is_some() {
            lines.push(format!("  export CESTO_UP_DATA={}", quoted(&folder)));
        }
        lines.push(
            "  cesto add 2 kg potatoes, olive oil\n  cesto share\n  cesto admin status\n".into(),
        );
        lines.join("\n")
    }
}

/// As one word of a shell command.
fn quoted(text: &str) -> String {
    match text.chars().all(|c| c.is_ascii_alphanumeric() || "/._:-".contains(c)) {
        true => text.into(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

impl Cluster {
    async fn until_ready(&mut self) -> anyhow::Result<()> {
        loop {
            let death = tokio::select! {
                () = probe::until_serving(&self.layout, &self.secret) => return Ok(()),
                death = self.children.next_death() => death,
            };
            if !death.clean {
                bail!("{} did not start ({}); see its message above", death.name, death.cause);
            }
            self.replace(death).await?;
        }
    }

    async fn keep_running(&mut self) -> anyhow::Result<()> {
        loop {
            let death = self.children.next_death().await;
            self.replace(death).await?;
        }
    }

    /// Starts a server again, unless it is a node that an admin has taken out of the cluster.
    async fn replace(&mut self, death: children::Death) -> anyhow::Result<()> {
        let name = &death.name;
        if death.clean && probe::has_left(name, &self.layout, &self.secret).await {
            tracing::warn!("{name} has left the cluster, and is not started again");
            self.layout.nodes.remove(name);
            self.folder.local.save_layout(&self.layout)?;
            self.folder.retire_node(name)?;
        } else {
            tracing::warn!("{name} stopped ({}); starting it again", death.cause);
            self.children.restart(death);
        }
        Ok(())
    }
}
