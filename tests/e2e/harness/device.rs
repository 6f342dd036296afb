//! A shopper's device: a home folder of its own, and the routers that it talks to.

use std::path::PathBuf;

use serde_json::Value;
use tempfile::TempDir;

use super::{Cmd, Port, Run};

/// Runs shopper commands. It does not know the cluster secret.
pub struct Device {
    /// What it is given as `CESTO_SERVER`.
    pub server: String,
    /// Whether its edits sync in the background. Off at first, so that a test decides when.
    pub background_sync: bool,
    folder: TempDir,
    _nowhere: Option<Port>,
}

impl Device {
    /// A device that talks to `server`, which is `ADDR[,ADDR]`.
    pub fn new(server: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { server: server.into(), background_sync: false, folder, _nowhere: None }
    }

    /// A device whose server refuses every connection.
    pub fn offline() -> Self {
        let nowhere = Port::reserve();
        let device = Self::new(&nowhere.address);
        Self { _nowhere: Some(nowhere), ..device }
    }

    /// What it is given as `CESTO_HOME`.
    pub fn home(&self) -> PathBuf {
        self.folder.path().join("home")
    }

    /// A command on this device, to add to or to spawn.
    pub fn cmd(&self, args: &[&str]) -> Cmd {
        let cmd = Cmd::new(self.folder.path()).env("CESTO_HOME", self.home());
        let cmd = cmd.env("CESTO_SERVER", &self.server).args(args);
        if self.background_sync { cmd } else { cmd.env("CESTO_NO_SYNC", "1") }
    }

    /// Runs a command.
    #[track_caller]
    pub fn run(&self, args: &[&str]) -> Run {
        self.cmd(args).run()
    }

    /// Runs a command that must succeed, and gives its standard output.
    #[track_caller]
    pub fn ok(&self, args: &[&str]) -> String {
        self.run(args).ok()
    }

    /// `show --json`.
    #[track_caller]
    pub fn show(&self) -> Value {
        self.run(&["show", "--json"]).json()
    }
}
