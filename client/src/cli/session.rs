//! What one command works with: the device, the list, and the way to print.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, bail};
use serde_json::Value;

use super::advice::advise;
use super::input::read_up_to;
use super::{Options, output};
use crate::{Address, Device, ListRef, ListView};

pub const INVITE_VARIABLE: &str = "CESTO_INVITE";
const INVITE_BYTES: usize = 4096;

/// The options that all commands share, resolved.
pub struct Session {
    pub device: Device,
    pub list: ListRef,
    /// From `--server`; empty if each list is to use its own.
    pub routers: Vec<Address>,
    pub invite: Option<String>,
    pub no_sync: bool,
    pub json: bool,
}

impl Session {
    pub fn new(options: Options) -> anyhow::Result<Self> {
        let Options { home, list, server: routers, no_sync, invite_file, json } = options;
        let home =
            home.or_else(|| Some(directories::BaseDirs::new()?.data_local_dir().join("cesto")));
        let home = home.context("this user has no data folder; name one with --home")?;
        let mut device = Device::new(std::path::absolute(home)?)
            .with_routers(routers.clone())
            .with_advice(advise);
        let invite = invite(invite_file.as_deref())?;
        if let Some(invite) = &invite {
            device = device.with_invite(invite);
        }
        let list = list.filter(|name| !name.is_empty()).map_or(ListRef::Current, ListRef::Named);
        Ok(Self { device, list, routers, invite, no_sync, json })
    }

    pub fn view(&self) -> crate::Result<ListView> {
        self.device.view(&self.list)
    }

    /// Prints a command's result in the form that was asked for.
    pub fn print(&self, json: impl FnOnce() -> Value, text: &str) -> anyhow::Result<()> {
        Ok(if self.json { output::raw(&format!("{}\n", json())) } else { output::styled(text) }?)
    }
}

fn invite(file: Option<&Path>) -> anyhow::Result<Option<String>> {
    let Some(path) = file else {
        let invite = std::env::var(INVITE_VARIABLE).unwrap_or_default();
        return Ok(Some(invite.trim().to_owned()).filter(|invite| !invite.is_empty()));
    };
    let bytes = File::open(path).and_then(|file| read_up_to(file, INVITE_BYTES));
    let bytes = bytes.with_context(|| format!("cannot read the invite file {}", path.display()))?;
    let text = String::from_utf8_lossy(&bytes);
    let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
    match lines.find(|line| !line.is_empty() && !line.starts_with('#')) {
        Some(invite) => Ok(Some(invite.to_owned())),
        None => bail!("{} holds no invite; ask the server's owner for one", path.display()),
    }
}
