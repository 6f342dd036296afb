//! The `cesto` command: reads the arguments, and hands over to the crate that does the work.

mod kv;
mod manual;
mod up;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use cesto_common::remote::CallError;
use clap::{CommandFactory, Parser, Subcommand};

/// Shared shopping lists that work offline
#[derive(Parser)]
#[command(name = "cesto", version = manual::version(), after_long_help = manual::EXIT_STATUSES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a whole cluster on this machine
    Up(up::UpArgs),
    /// Run one storage node
    Node(cesto_node::NodeArgs),
    /// Run one router, which takes clients' requests to the nodes
    Router(cesto_router::RouterArgs),
    /// Look after a running cluster
    Admin(cesto_node::AdminArgs),
    /// Get, put and delete raw keys
    Kv(kv::KvArgs),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages into a folder
    #[command(hide = true)]
    Man { folder: PathBuf },
}

fn main() -> ExitCode {
    run(Cli::parse()).unwrap_or_else(|error| report(&error))
}

fn run(cli: Cli) -> anyhow::Result<ExitCode> {
    match cli.command {
        Command::Up(args) => args.run()?,
        Command::Node(args) => args.run()?,
        Command::Router(args) => args.run()?,
        Command::Admin(args) => args.run()?,
        Command::Kv(args) => args.run()?,
        Command::Completions { shell } => manual::completions(Cli::command(), shell)?,
        Command::Man { folder } => manual::pages(Cli::command(), &folder)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn report(error: &anyhow::Error) -> ExitCode {
    // As in `cesto kv get KEY | head`: the reader has all that it wants.
    if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let _ = writeln!(io::stderr(), "error: {error:#}");
    if let Some(failure) = error.downcast_ref::<cesto_node::AdminFailure>() {
        return failure.exit_status().into();
    }
    let call = error.chain().find_map(|cause| cause.downcast_ref::<CallError>());
    call.map_or(1, CallError::exit_status).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_flags_or_commands_clash() {
        Cli::command().debug_assert();
    }
}
