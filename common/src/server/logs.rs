//! A server's log, on standard error. By default it says nothing while all is well.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};

use clap::ValueEnum;

static JSON: AtomicBool = AtomicBool::new(false);

/// What to log, and how.
#[derive(Debug, Clone, Copy, clap::Args)]
pub struct LogArgs {
    /// The least severe events to log
    #[arg(long, value_name = "LEVEL", env = "CESTO_LOG_LEVEL", default_value = "warn")]
    log_level: Level,
    /// Lines for people, or one JSON object a line
    #[arg(long, value_name = "FORMAT", env = "CESTO_LOG_FORMAT", default_value = "text")]
    log_format: Format,
}

/// The values of `--log-level`.
#[derive(Debug, Clone, Copy, ValueEnum)]
enum Level {
    Error,
    Warn,
    Info,
    Debug,
}

/// The values of `--log-format`.
#[derive(Debug, Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
}

impl LogArgs {
    /// Starts the log, unless the process has one already.
    pub fn start(self) {
        let level = match self.log_level {
            Level::Error => tracing::Level::ERROR,
            Level::Warn => tracing::Level::WARN,
            Level::Info => tracing::Level::INFO,
            Level::Debug => tracing::Level::DEBUG,
        };
        let colour =
            io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|v| v.is_empty());
        let log = tracing_subscriber::fmt()
            .with_max_level(level)
            .with_writer(io::stderr)
            // Reporting a failed write to standard error, on standard error, would panic.
            .log_internal_errors(false);
        JSON.store(matches!(self.log_format, Format::Json), Ordering::Relaxed);
        let _ = match self.log_format {
            Format::Text => log.with_ansi(colour).with_target(false).try_init(),
            Format::Json => log.json().flatten_event(true).try_init(),
        };
    }

    /// Whether this process logs JSON, so that a plain line on standard error would spoil the log.
    pub fn is_json() -> bool {
        JSON.load(Ordering::Relaxed)
    }

    /// The flags that give a child process the same log.
    pub fn to_flags(self) -> [String; 2] {
        [
            format!("--log-level={:?}", self.log_level).to_lowercase(),
            format!("--log-format={:?}", self.log_format).to_lowercase(),
        ]
    }
}
