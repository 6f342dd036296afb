//! The sync that an edit leaves behind, so that the edit itself returns at once.
//!
//! Each list has two lock files. The process that holds `run` is syncing. The one that holds `next`
//! has not read the list yet, so it will send every edit made so far. An edit starts a process only
//! if it can take `next`, and hands the lock over as that process's standard input. So however many
//! edits there are, a list has at most two processes, each of which makes one attempt and exits.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use cesto_common::server::block_on;

use super::output;
use super::session::{INVITE_VARIABLE, Session};
use crate::ListId;

/// Lets a burst of edits go out as one, and is the pause between tries for the `run` lock.
const GATHER: Duration = Duration::from_millis(50);
/// Tries for the `run` lock: twice as long as its holder needs, unless it was suspended.
const TRIES: usize = 200;

fn folder(session: &Session) -> PathBuf {
    session.device.home().join("syncing")
}

fn lock_path(session: &Session, list: ListId, kind: &str) -> PathBuf {
    folder(session).join(format!("{list}.{kind}"))
}

/// Has the list synced soon, unless `--no-sync` is set.
pub fn request(session: &Session, list: ListId) {
    if !session.no_sync
        && let Err(error) = spawn(session, list)
    {
        output::warn(format_args!("cannot sync in the background: {error}; run `cesto sync`"));
    }
}

fn spawn(session: &Session, list: ListId) -> io::Result<()> {
    fs::create_dir_all(folder(session))?;
    let next = File::create(lock_path(session, list, "next"))?;
    match next.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => return Ok(()),
        Err(TryLockError::Error(error)) => return Err(error),
    }
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["sync", "--background", &list.to_string(), "--home"]).arg(session.device.home());
    command.args(session.routers.iter().map(|router| format!("--server={router}")));
    command.envs(session.invite.iter().map(|invite| (INVITE_VARIABLE, invite)));
    // Whoever waits for the end of a pipe that it gave us must not wait for the sync.
    close_fds::set_fds_cloexec_threadsafe(3, &[]);
    command.stdin(next).stdout(Stdio::null()).stderr(Stdio::null());
    // In a group of its own, it outlives Ctrl-C and the closing of the terminal.
    command.process_group(0).current_dir("/").spawn().map(drop)
}

/// What the process does. A failure leaves the edits pending, which `show` says.
pub fn work(session: &Session, list: ListId) -> anyhow::Result<()> {
    let next = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let path = lock_path(session, list, "run");
    let run = File::create(&path)?;
    for _ in 0..TRIES {
        std::thread::sleep(GATHER);
        if run.try_lock().is_ok() {
            break;
        }
    }
    next.unlock()?;
    // A home that was deleted meanwhile is not to be made again.
    if path.exists() {
        block_on(session.device.sync(list))??;
    }
    Ok(())
}

/// Deletes the lock files of a list that is gone. They are empty, so a failure costs nothing.
pub fn forget(session: &Session, list: ListId) {
    for kind in ["next", "run"] {
        let _ = fs::remove_file(lock_path(session, list, kind));
    }
}
