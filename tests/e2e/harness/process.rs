//! A running `cesto` process, with its output in files so that it never blocks on a pipe.

use std::fs::{self, File};
use std::process::{Child, ChildStdin, Stdio};

use cesto_common::server::SUPERVISED_VARIABLE;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::{Cmd, Run, wait_for};

/// Killed when dropped. If the test is failing then, its output is printed.
pub struct Process {
    child: Child,
    command: String,
    streams: TempDir,
    _lifeline: Option<ChildStdin>,
}

impl Process {
    pub(super) fn start(cmd: &Cmd, supervised: bool) -> Self {
        let streams = tempfile::tempdir().unwrap();
        let path = |name| streams.path().join(name);
        let mut command = cmd.to_command();
        if supervised {
            command.env(SUPERVISED_VARIABLE, "1").stdin(Stdio::piped());
        } else {
            fs::write(path("in"), &cmd.input).unwrap();
            command.stdin(File::open(path("in")).unwrap());
        }
        command.stdout(File::create(path("out")).unwrap());
        command.stderr(File::create(path("err")).unwrap());
        let mut child = command.spawn().unwrap();
        Self { _lifeline: child.stdin.take(), child, command: cmd.describe(), streams }
    }

    /// Its process id.
    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Its standard output so far.
    pub fn stdout(&self) -> String {
        self.stream("out")
    }

    /// Its standard error so far.
    pub fn stderr(&self) -> String {
        self.stream("err")
    }

    fn stream(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.streams.path().join(name)).unwrap()).into()
    }

    /// Waits for a whole line of standard output that holds `words`, and gives it.
    #[track_caller]
    pub fn line_with(&mut self, words: &str) -> String {
        wait_for(&format!("`{}` prints {words:?}", self.command), || {
            let running = self.is_running();
            let output = self.stdout();
            let line =
                output.split_inclusive('\n').find(|l| l.contains(words) && l.ends_with('\n'));
            assert!(running || line.is_some(), "`{}` ended early", self.command);
            line.map(|line| line.trim_end().to_owned())
        })
    }

    /// Whether it has yet to exit.
    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Sends a signal, unless it has exited.
    pub fn signal(&mut self, signal: Signal) {
        if self.is_running() {
            kill_process(Pid::from_child(&self.child), signal).unwrap();
        }
    }

    /// Waits for it to exit.
    #[track_caller]
    pub fn wait(&mut self) -> Run {
        let status =
            wait_for(&format!("`{}` ends", self.command), || self.child.try_wait().unwrap());
        let (command, status) = (self.command.clone(), status.code());
        Run { command, status, stdout: self.stdout(), stderr: self.stderr() }
    }

    /// kill -9, and waits.
    pub fn kill(&mut self) {
        self.signal(Signal::KILL);
        self.child.wait().unwrap();
    }

    /// SIGTERM, and waits.
    #[track_caller]
    pub fn terminate(&mut self) -> Run {
        self.signal(Signal::TERM);
        self.wait()
    }

    /// SIGSTOP.
    pub fn freeze(&mut self) {
        self.signal(Signal::STOP);
    }

    /// SIGCONT.
    pub fn thaw(&mut self) {
        self.signal(Signal::CONT);
    }

    /// A size in bytes from its status, such as `VmRSS` (resident) or `VmHWM` (the peak of that).
    #[cfg(target_os = "linux")]
    pub fn memory(&self, field: &str) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() * 1024
    }

    /// How many descriptors it has open.
    #[cfg(target_os = "linux")]
    pub fn descriptors(&self) -> usize {
        fs::read_dir(format!("/proc/{}/fd", self.pid())).unwrap().count()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let output = self.stdout() + &self.stderr();
            let lines: Vec<_> = output.lines().collect();
            eprintln!("--- {}", self.command);
            lines[lines.len().saturating_sub(60)..]
                .iter()
                .for_each(|line| eprintln!("{line:.400}"));
        }
    }
}
