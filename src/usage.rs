//! Wrong usage that the parser alone would miss, or would explain badly.

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::parser::ValueSource;
use clap::{ArgMatches, Command, Error};

/// Parses this process's arguments.
pub fn parse(mut command: Command) -> Result<ArgMatches, Error> {
    let matches = command
        .try_get_matches_from_mut(std::env::args_os())
        .map_err(|error| name_the_variable(&command, error))?;
    // Ignoring it would send the command to another cluster than the one that was meant.
    if matches.subcommand_name() == Some("admin")
        && matches.value_source("server") == Some(ValueSource::CommandLine)
    {
        let text = "--server names routers, and admin commands go to a node; name one with --node";
        return Err(Error::raw(ErrorKind::ArgumentConflict, format!("{text}\n")));
    }
    Ok(matches)
}

/// The parser blames a flag even if the value came from the environment.
fn name_the_variable(command: &Command, mut error: Error) -> Error {
    let (Some(ContextValue::String(flag)), Some(ContextValue::String(value))) =
        (error.get(ContextKind::InvalidArg), error.get(ContextKind::InvalidValue))
    else {
        return error;
    };
    let long = flag.split(' ').next().and_then(|flag| flag.strip_prefix("--"));
    if let Some(variable) = long.and_then(|long| variable_with(command, long, value)) {
        error.insert(ContextKind::InvalidArg, ContextValue::String(variable));
    }
    error
}

/// The variable of the flag `long`, if `value` is its value or one of them.
fn variable_with(command: &Command, long: &str, value: &str) -> Option<String> {
    let flags = command.get_arguments().filter(|flag| flag.get_long() == Some(long));
    let holds = |text: String| text == value || text.split(',').any(|part| part == value);
    flags
        .filter_map(|flag| flag.get_env()?.to_str())
        .find(|variable| std::env::var(variable).is_ok_and(holds))
        .map(String::from)
        .or_else(|| command.get_subcommands().find_map(|sub| variable_with(sub, long, value)))
}
