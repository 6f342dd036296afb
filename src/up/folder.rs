//! The cluster's folder, held by one `cesto up` at a time.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::bail;
use cesto_common::server::{LocalCluster, LocalError, SecretArgs};
use data_encoding::BASE32_NOPAD;

/// Longer than a server takes to stop once its supervisor is gone.
const ORPHANS_GONE: Duration = Duration::from_secs(10);

/// The data folder of `up`, locked for as long as this value lives.
pub struct Folder {
    pub local: LocalCluster,
    _supervisor_lock: File,
    servers_lock: File,
}

impl Folder {
    pub fn claim(path: Option<&Path>) -> anyhow::Result<Self> {
        let local = LocalCluster::at(path.map(std::path::absolute).transpose()?.as_deref())?;
        let folder = local.folder();
        let unusable = |error| LocalError::Io(folder.into(), error);
        DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(unusable)?;
        let Some(supervisor_lock) =
            lock(&folder.join("up.lock"), Duration::ZERO).map_err(unusable)?
        else {
            bail!(
                "another `cesto up` is running in {}; use that one, stop it, or choose another \
                 folder with --data",
                folder.display()
            );
        };
        let Some(servers_lock) =
            lock(&folder.join("servers.lock"), ORPHANS_GONE).map_err(unusable)?
        else {
            bail!("servers of an earlier `cesto up` still run in {}; stop them", folder.display());
        };
        Ok(Self { local, _supervisor_lock: supervisor_lock, servers_lock })
    }

    /// A locked file for every server to keep open. The lock lasts until the last of them has
    /// exited, so the next `cesto up` finds their ports free even if this one was killed.
    pub fn servers_lock(&self) -> io::Result<File> {
        self.servers_lock.try_clone()
    }

    /// The secret that was given, or else the stored one, or else a new one.
    pub fn secret(&self, args: &SecretArgs) -> anyhow::Result<String> {
        if let Some(text) = args.text_or_local(&self.local)? {
            return Ok(text.trim().into());
        }
        let mut random = [0; 20];
        getrandom::fill(&mut random).map_err(anyhow::Error::msg)?;
        let text = BASE32_NOPAD.encode(&random).to_lowercase();
        self.local.save_secret(&text)?;
        Ok(text)
    }

    pub fn of_node(&self, name: &str) -> PathBuf {
        self.local.folder().join(name)
    }

    /// Deletes the folder of a node that has handed its data over, so that its name is free.
    pub fn retire_node(&self, name: &str) -> Result<(), LocalError> {
        fs::remove_dir_all(self.of_node(name)).map_err(|e| LocalError::Io(self.of_node(name), e))
    }
}

/// `None` if another process keeps the lock for longer than `patience`.
fn lock(path: &Path, patience: Duration) -> io::Result<Option<File>> {
    let file = File::options().append(true).create(true).open(path)?;
    let deadline = Instant::now() + patience;
    loop {
        match file.try_lock() {
            Ok(()) => return file.set_len(0).map(|()| Some(file)),
            Err(TryLockError::Error(error)) => return Err(error),
            Err(TryLockError::WouldBlock) if Instant::now() >= deadline => return Ok(None),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(20)),
        }
    }
}
