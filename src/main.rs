//! The `cesto` command: reads the arguments, and hands over to the crate that does the work.

mod kv;
mod manual;
mod up;
mod usage;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use cesto_client::cli as shopper;
use cesto_common::remote::CallError;
use cesto_common::server::LogArgs;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Shared shopping lists that work offline
#[derive(Parser)]
#[command(name = "cesto", version = manual::version(), after_help = shopper::EXAMPLES)]
#[command(after_long_help = format!("{}\n\n{}", shopper::EXAMPLES, manual::EXIT_STATUSES))]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    shopper: shopper::Options,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Shopper(shopper::Command),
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
    let cli = usage::parse(command()).and_then(|matches| Cli::from_arg_matches(&matches));
    run(cli.unwrap_or_else(|error| error.exit())).unwrap_or_else(|error| report(&error))
}

/// The whole command tree. The shoppers' flags are global, but stay out of other commands' help.
fn command() -> clap::Command {
    let command = Cli::command();
    let flags: Vec<_> = command.get_arguments().cloned().collect();
    command.mut_subcommands(|command| {
        if shopper::Command::has_subcommand(command.get_name()) {
            return command;
        }
        let is_own =
            |flag: &&clap::Arg| command.get_arguments().any(|a| a.get_id() == flag.get_id());
        let hidden = flags.iter().filter(|flag| !is_own(flag)).map(|flag| flag.clone().hide(true));
        let hidden: Vec<_> = hidden.collect();
        command.args(hidden)
    })
}

fn run(cli: Cli) -> anyhow::Result<ExitCode> {
    match cli.command.unwrap_or(Command::Shopper(shopper::Command::Show)) {
        Command::Shopper(command) => return Ok(shopper::run(cli.shopper, command)),
        Command::Up(args) => args.run()?,
        Command::Node(args) => args.run()?,
        Command::Router(args) => args.run()?,
        Command::Admin(args) => args.run()?,
        Command::Kv(args) => args.run()?,
        Command::Completions { shell } => manual::completions(command(), shell)?,
        Command::Man { folder } => manual::pages(command(), &folder)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn report(error: &anyhow::Error) -> ExitCode {
    // As in `cesto kv get KEY | head`: the reader has all that it wants.
    if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    if LogArgs::is_json() {
        tracing::error!("{error:#}");
    } else {
        let _ = writeln!(io::stderr(), "error: {error:#}");
    }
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
        command().debug_assert();
    }
}
