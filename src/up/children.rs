//! The child processes. Each holds a pipe from this process, and stops when that closes.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use cesto_common::server::{SECRET_VARIABLE, SUPERVISED_VARIABLE};
use tokio::process::Command;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// Between the starts of a server that keeps dying. One that ran for this long starts afresh.
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// For a clean stop, before the kill.
const GRACE: Duration = Duration::from_secs(4);

/// The servers that `up` has started.
pub struct Children {
    launcher: Arc<Launcher>,
    running: JoinSet<Death>,
    stopping: watch::Sender<bool>,
}

/// What every server is started with.
struct Launcher {
    program: PathBuf,
    secret: String,
    output: File,
}

/// A child that has ended, with what is needed to start it again.
pub struct Death {
    pub name: String,
    pub clean: bool,
    pub cause: String,
    args: Vec<OsString>,
    next_pause: Duration,
}

impl Children {
    /// The children's standard output goes to `output`. They share our standard error.
    pub fn new(secret: &str, output: File) -> io::Result<Self> {
        let launcher =
            Launcher { program: std::env::current_exe()?, secret: secret.into(), output };
        let stopping = watch::Sender::new(false);
        Ok(Self { launcher: Arc::new(launcher), running: JoinSet::new(), stopping })
    }

    pub fn start(&mut self, name: &str, args: Vec<OsString>) {
        self.start_after(Duration::ZERO, name.into(), args);
    }

    pub fn restart(&mut self, death: Death) {
        self.start_after(death.next_pause, death.name, death.args);
    }

    fn start_after(&mut self, pause: Duration, name: String, args: Vec<OsString>) {
        let (launcher, stopping) = (self.launcher.clone(), self.stopping.subscribe());
        self.running.spawn(async move {
            let started = Instant::now() + pause;
            let ended = launcher.run(pause, &args, stopping).await;
            let next_pause = match started.elapsed() < LONGEST_PAUSE {
                true => (pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE),
                false => FIRST_PAUSE,
            };
            let clean = ended.as_ref().is_ok_and(ExitStatus::success);
            let cause = ended.map_or_else(|error| error.to_string(), |status| status.to_string());
            Death { name, clean, cause, args, next_pause }
        });
    }

    /// Cancel safe.
    pub async fn next_death(&mut self) -> Death {
        match self.running.join_next().await {
            Some(death) => death.expect("a child's task neither panics nor is aborted"),
            None => std::future::pending().await,
        }
    }

    /// Returns when every child has exited.
    pub async fn stop(self) {
        self.stopping.send_replace(true);
        self.running.join_all().await;
    }
}

impl Launcher {
    async fn run(
        &self,
        pause: Duration,
        args: &[OsString],
        mut stopping: watch::Receiver<bool>,
    ) -> io::Result<ExitStatus> {
        tokio::select! {
            biased;
            _ = stopping.wait_for(|&stopping| stopping) => return Ok(ExitStatus::default()),
            () = sleep(pause) => {}
        }
        let mut child = self.command(args)?.spawn()?;
        let lifeline = child.stdin.take();
        tokio::select! {
            status = child.wait() => return status,
            _ = stopping.wait_for(|&stopping| stopping) => drop(lifeline),
        }
        if timeout(GRACE, child.wait()).await.is_err() {
            child.start_kill()?;
        }
        child.wait().await
    }

    fn command(&self, args: &[OsString]) -> io::Result<Command> {
        let mut command = Command::new(&self.program);
        // Settings meant for one server, such as a name, must not reach them all.
        for (variable, _) in std::env::vars_os() {
            if variable.as_encoded_bytes().starts_with(b"CESTO_") {
                command.env_remove(variable);
            }
        }
        command.args(args).env(SECRET_VARIABLE, &self.secret).env(SUPERVISED_VARIABLE, "1");
        command.stdin(Stdio::piped()).stdout(self.output.try_clone()?);
        // A group of its own keeps it from the terminal's Ctrl-C, which would look like a death.
        command.process_group(0).kill_on_drop(true);
        Ok(command)
    }
}
