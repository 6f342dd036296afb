//! The shopper's commands, as a thin user of [`Device`](crate::Device).
//!
//! The `cesto` binary flattens [`Options`] and [`Command`] into its own arguments and calls [`run`].
//! Results go to standard output and everything else to standard error.

mod advice;
mod args;
mod background;
mod edits;
mod input;
mod lists;
mod output;
mod phrase;
mod render;
mod session;
mod sharing;
mod syncing;
mod transfer;
mod web;
mod words;

use std::io::ErrorKind;
use std::process::ExitCode;

pub use args::{Command, EXAMPLES, Options};

use self::session::Session;
use crate::Error;
use crate::store::defer_interrupts;

/// Runs a command, and reports any failure.
pub fn run(options: Options, command: Command) -> ExitCode {
    let outcome = Session::new(options).and_then(|session| dispatch(&session, command));
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // As in `cesto show | head`: the reader has all that it wants.
    if error.downcast_ref::<std::io::Error>().is_some_and(|e| e.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    output::error(format_args!("{error:#}"));
    ExitCode::from(if let Some(Error::Unreachable(_)) = error.downcast_ref() { 3 } else { 1 })
}

fn dispatch(session: &Session, command: Command) -> anyhow::Result<()> {
    // The page's server stops by itself on a signal.
    if !matches!(command, Command::Web { .. }) {
        defer_interrupts()?;
    }
    match command {
        Command::Add { entry, literal } => edits::add(session, &entry.join(" "), literal),
        Command::Check { entry } => edits::check(session, &entry.join(" ")),
        Command::Uncheck { item } => edits::uncheck(session, &item.join(" ")),
        Command::Remove { item } => edits::remove(session, &item.join(" ")),
        Command::Set { entry } => edits::set(session, &entry.join(" ")),
        Command::Rename { old, new } => edits::rename(session, old, new),
        Command::Clear => edits::clear(session),
        Command::Undo => edits::undo(session),
        Command::Aisle { item, aisle, reset } => edits::aisle(session, item, aisle, reset),
        Command::Aisles { order, reset } => edits::aisles(session, &order.join(" "), reset),
        Command::Note { item, text, remove: Some(id), .. } => {
            edits::remove_note(session, item, text, id)
        }
        Command::Note { item, text, reply_to, .. } => edits::note(session, item, text, reply_to),
        Command::Show => syncing::show(session),
        Command::Watch => syncing::watch(session),
        Command::Sync { background: Some(list) } => background::work(session, list),
        Command::Sync { background: None } => syncing::sync(session),
        Command::Share { read_only, rotate, qr } => sharing::share(session, read_only, rotate, qr),
        Command::Join { link } => sharing::join(session, &link.concat()),
        Command::New { name } => lists::create(session, &name.join(" ")),
        Command::Lists => lists::all(session),
        Command::Use { name } => lists::choose(session, &name.join(" ")),
        Command::Drop { name, everywhere, yes } => lists::drop(session, name, everywhere, yes),
        Command::Servers { addresses } => lists::servers(session, &addresses),
        Command::Web { listen, origin, new_token } => {
            web::serve(session, &listen, origin, new_token)
        }
        Command::Import { file } => transfer::import(session, &file),
        Command::Export { format } => transfer::export(session, format),
    }
}
