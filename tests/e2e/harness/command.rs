//! One `cesto` command, and what came of it.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use super::Process;

/// A `cesto` command that can be run any number of times.
#[derive(Debug, Clone)]
pub struct Cmd {
    args: Vec<OsString>,
    env: Vec<(String, Option<OsString>)>,
    pub(super) input: Vec<u8>,
    descriptors: Option<u32>,
}

/// A command that has ended.
#[derive(Debug, Clone)]
pub struct Run {
    /// Its arguments, for messages.
    pub command: String,
    /// Its exit status, or `None` if a signal ended it.
    pub status: Option<i32>,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Cmd {
    /// With `home` as the user's home folder, and none of our `CESTO_` variables.
    pub fn new(home: &Path) -> Self {
        let command =
            Self { args: Vec::new(), env: Vec::new(), input: Vec::new(), descriptors: None };
        command.env("HOME", home).without_env("XDG_DATA_HOME").without_env("XDG_CONFIG_HOME")
    }

    /// Adds an argument.
    pub fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    /// Adds arguments.
    pub fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.args.extend(args.into_iter().map(|arg| arg.as_ref().to_owned()));
        self
    }

    /// Sets a variable.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.env.push((name.into(), Some(value.as_ref().into())));
        self
    }

    /// Unsets a variable.
    pub fn without_env(mut self, name: &str) -> Self {
        self.env.push((name.into(), None));
        self
    }

    /// Sets its standard input.
    pub fn input(mut self, bytes: impl Into<Vec<u8>>) -> Self {
        self.input = bytes.into();
        self
    }

    /// Lets it have at most `limit` descriptors open.
    pub fn descriptors(mut self, limit: u32) -> Self {
        self.descriptors = Some(limit);
        self
    }

    /// Runs it to its end.
    #[track_caller]
    pub fn run(&self) -> Run {
        self.spawn().wait()
    }

    /// Starts it in the background.
    pub fn spawn(&self) -> Process {
        Process::start(self, false)
    }

    /// Starts it as a server, which stops by itself if the test binary dies.
    pub fn serve(&self) -> Process {
        Process::start(self, true)
    }

    /// For a test that needs its own pipes.
    pub fn to_command(&self) -> Command {
        let binary = env!("CARGO_BIN_EXE_cesto");
        let mut command = Command::new(if self.descriptors.is_some() { "sh" } else { binary });
        if let Some(limit) = self.descriptors {
            command.args(["-c", r#"ulimit -n "$0" && exec "$@""#, &limit.to_string(), binary]);
        }
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"CESTO_") {
                command.env_remove(name);
            }
        }
        for (name, value) in &self.env {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        command.args(&self.args);
        command
    }

    pub(super) fn describe(&self) -> String {
        let words = self.args.join(OsStr::new(" "));
        format!("cesto {:.300}", words.to_string_lossy())
    }
}

impl Run {
    /// Asserts success, and gives the standard output.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{self:#?}");
        self.stdout
    }

    /// Asserts success, and parses the standard output.
    #[track_caller]
    pub fn json(self) -> Value {
        let text = self.ok();
        serde_json::from_str(&text).unwrap_or_else(|error| panic!("{error} in {text:?}"))
    }

    /// Asserts the exit status, and that the standard error holds `words`.
    #[track_caller]
    pub fn fails(self, status: i32, words: &str) -> Self {
        let expected = self.status == Some(status) && self.stderr.contains(words);
        assert!(expected, "expected status {status} and {words:?}, but got {self:#?}");
        self
    }
}
