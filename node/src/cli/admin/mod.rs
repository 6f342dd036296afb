//! `cesto admin`: works on the whole cluster, through any one node.

mod backup;
mod console;
mod departure;
mod failure;
mod keys;
mod output;
mod repair;
mod restore;
mod scrub;
mod status;
mod survey;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use cesto_common::members::NodeName;
use cesto_common::server::{self, ClusterArgs};
use cesto_common::{Address, Key, limits};

use self::console::Console;
pub use self::failure::Failure;
use self::output::Printout;

/// The flags and subcommands of `cesto admin`.
#[derive(Debug, clap::Args)]
pub struct AdminArgs {
    #[command(subcommand)]
    task: Task,
    /// Any node; of several, the first that answers [default: the cluster of `cesto up`]
    #[arg(long, value_name = "ADDR", env = "CESTO_NODE", value_delimiter = ',', global = true)]
    node: Vec<Address>,
    /// Print one JSON document
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    cluster: ClusterArgs,
}

// The subcommands of `cesto admin`. A doc comment here would show in its help.
#[derive(Debug, clap::Subcommand)]
enum Task {
    /// Show every node, and whether the cluster is settled
    Status,
    /// Show which nodes a raw key belongs on
    Locate {
        /// The key, as given to `cesto kv`
        key: OsString,
    },
    /// Show each copy of a raw key, and repair nothing
    Inspect {
        /// The key, as given to `cesto kv`
        key: OsString,
    },
    /// Compare all replicas, and mend what differs
    Repair {
        /// Only count what differs
        #[arg(long)]
        dry_run: bool,
    },
    /// Check every stored record, and restore damaged ones from good copies
    Scrub,
    /// Have a live node hand its data over and exit
    Leave {
        /// The node, as `status` names it
        name: NodeName,
    },
    /// Drop a node that is dead for good; the others restore its copies
    Remove {
        /// The node, as `status` names it
        name: NodeName,
        /// Even if some keys have no copy on a live node, and are lost
        #[arg(long)]
        force: bool,
    },
    /// Save the running cluster's records to a file
    Backup {
        /// The file to write; an older backup there is replaced
        file: PathBuf,
    },
    /// Merge a backup into the cluster; nothing is overwritten
    Restore {
        /// A file that `backup` wrote, from a cluster of any size
        file: PathBuf,
    },
}

impl AdminArgs {
    /// Does the task and prints its result.
    pub fn run(self) -> Result<(), Failure> {
        let work = async {
            // Ending by a return, not by the signal, clears the bar and deletes a partial backup.
            let stop = server::stop_requested().map_err(Failure::refused)?;
            tokio::select! {
                done = self.perform() => done,
                () = stop => Err(Failure::refused(self.task.on_interrupt())),
            }
        };
        let printout = server::block_on(work).map_err(Failure::refused)??;
        printout
            .print(self.json)
            .map_err(|e| Failure::Refused(format!("cannot print the result: {e}")))
    }

    async fn perform(&self) -> Result<Printout, Failure> {
        let secret = self.cluster.secret().map_err(Failure::refused)?;
        let console = &mut Console::connect(&self.contacts()?, secret).await?;
        match &self.task {
            Task::Status => status::status(console).await,
            Task::Locate { key } => keys::locate(console, &raw_key(key)?).await,
            Task::Inspect { key } => keys::inspect(console, &raw_key(key)?).await,
            Task::Repair { dry_run } => repair::repair(console, *dry_run).await,
            Task::Scrub => scrub::scrub(console).await,
            Task::Leave { name } => departure::leave(console, name).await,
            Task::Remove { name, force } => departure::remove(console, name, *force).await,
            Task::Backup { file } => backup::backup(console, file).await,
            Task::Restore { file } => restore::restore(console, file).await,
        }
    }

    fn contacts(&self) -> Result<Vec<Address>, Failure> {
        if !self.node.is_empty() {
            return Ok(self.node.clone());
        }
        let layout = self.cluster.layout().map_err(Failure::refused)?;
        Ok(layout.into_iter().flat_map(|layout| layout.nodes.into_values()).collect())
    }
}

impl Task {
    fn on_interrupt(&self) -> &'static str {
        match self {
            Self::Status | Self::Locate { .. } | Self::Inspect { .. } => "interrupted",
            Self::Repair { .. } | Self::Restore { .. } => "interrupted; run it again to finish",
            Self::Backup { .. } => "interrupted; no backup was written",
            Self::Scrub | Self::Leave { .. } | Self::Remove { .. } => {
                "interrupted; the nodes go on with what they have begun"
            }
        }
    }
}

fn raw_key(key: &OsString) -> Result<Key, Failure> {
    match key.len() {
        0 => Err(Failure::refused("the key is empty; give it a name")),
        1..=limits::KEY_BYTES => Ok(Key::raw(key.as_bytes())),
        _ => Err(Failure::refused("the key is past the limit of 1 KiB, so it is stored nowhere")),
    }
}
