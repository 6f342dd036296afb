//! The commands that bring news: `show`, `sync` and `watch`.

use std::io::{self, IsTerminal};
use std::time::Duration;

use anyhow::Result;
use cesto_common::server::block_on;
use futures_util::future::join_all;
use serde_json::{Value, json};

use super::lists::NO_LIST;
use super::phrase::{self, counted};
use super::session::Session;
use super::{background, output, render};
use crate::{Closure, Error, ListRef, ListView, Synced, Warning};

/// How long `show` waits for the server. With the disk's share it stays within 300 ms.
const SHOW_PATIENCE: Duration = Duration::from_millis(250);
/// Changes that `sync` spells out for one list.
const NEWS_LINES: usize = 30;
const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";

pub fn show(session: &Session) -> Result<()> {
    let (list, trouble) = match glance(session)? {
        Ok(shown) => shown,
        Err(Error::Input(_)) if session.list == ListRef::Current => {
            output::hint(NO_LIST);
            return session.print(|| json!({"name": null, "pending": false, "items": []}), "");
        }
        Err(error) => return Err(error.into()),
    };
    session.print(|| render::json(&list), &render::text(&list, trouble.as_ref()))
}

/// The list after a short try at syncing, and why that failed if it did.
fn glance(session: &Session) -> io::Result<crate::Result<(ListView, Option<Error>)>> {
    if session.no_sync {
        return Ok(session.view().map(|list| (list, None)));
    }
    Ok(match block_on(session.device.sync_within(&session.list, SHOW_PATIENCE))? {
        Ok(Synced { list, warnings, .. }) => {
            warnings.iter().for_each(output::warn);
            Ok((list, None))
        }
        Err(trouble) => session.view().map(|list| {
            // On a slow network the news is then here for the next look.
            if matches!(trouble, Error::Unreachable(_)) {
                background::request(session, list.id);
            }
            (list, Some(trouble))
        }),
    })
}

pub fn sync(session: &Session) -> Result<()> {
    let lists = match session.list {
        ListRef::Current => session.device.lists()?.lists,
        _ => vec![session.view()?],
    };
    if lists.is_empty() {
        output::hint(NO_LIST);
    }
    // All at once, so that many lists take no longer to give up than one.
    let outcomes = block_on(join_all(lists.iter().map(|list| session.device.sync(list.id))))?;
    let (mut text, mut documents, mut failures) = (String::new(), Vec::new(), Vec::new());
    for (list, outcome) in lists.iter().zip(outcomes) {
        let failure = outcome.as_ref().map_or_else(|error| Some(error.clone()), shortfall);
        if let Ok(synced) = &outcome {
            synced.warnings.iter().for_each(|w| output::warn(format_args!("{}: {w}", list.name)));
            if failure.is_none() || !synced.news.is_empty() {
                text += &summary(synced);
            }
        }
        documents.push(document(list, outcome.as_ref().ok(), failure.as_ref()));
        failures.extend(failure.map(|error| (&list.name, error)));
    }
    let printed = session.print(|| json!({"lists": documents}), &text);
    // The last one sets the exit status: a refusal, which waiting will not cure, if there is one.
    failures.sort_by_key(|(_, error)| !matches!(error, Error::Unreachable(_)));
    let Some((name, last)) = failures.pop() else { return printed };
    failures.iter().for_each(|(name, error)| output::error(format_args!("{name}: {error}")));
    Err(anyhow::Error::new(last).context(name.clone()))
}

/// Why a sync that reached the server has not done its job.
fn shortfall(synced: &Synced) -> Option<Error> {
    let list = &synced.list;
    match list.closed {
        Some(Closure::Dropped) if !list.pending => None,
        Some(closure) => Some(Error::Denied(format!("this list {}", closure.advice()))),
        None if (list.pending || !list.fetched)
            && synced.warnings.contains(&Warning::NewerFormat) =>
        {
            Some(Error::Upgrade("nothing was sent; your edits are safe on this device".into()))
        }
        None if synced.warnings.contains(&Warning::NotRead) => None,
        None if !list.fetched => Some(Error::Unreachable(
            "the server does not have this list yet; ask whoever shared it to sync".into(),
        )),
        None => None,
    }
}

fn summary(synced: &Synced) -> String {
    let came_in = format!("{} came in", counted(synced.news.len(), "change"));
    let state = match (synced.list.closed, synced.sent, synced.news.is_empty()) {
        (Some(closure), ..) => format!("this list {}", closure.advice()),
        (None, false, true) => "up to date".into(),
        (None, true, true) if synced.warnings.contains(&Warning::NotRead) => {
            "sent; the edits of others could not be fetched".into()
        }
        (None, true, true) => "sent; nothing new came in".into(),
        (None, false, false) => came_in,
        (None, true, false) => format!("sent; {came_in}"),
    };
    let mut text = format!("{}: {state}\n", synced.list.name);
    let news = synced.news.iter().take(NEWS_LINES);
    text.extend(news.map(|change| format!("  {}\n", phrase::change(change))));
    if synced.news.len() > NEWS_LINES {
        text += &format!("  and {} more\n", synced.news.len() - NEWS_LINES);
    }
    text
}

fn document(before: &ListView, synced: Option<&Synced>, failure: Option<&Error>) -> Value {
    let list = synced.map_or(before, |synced| &synced.list);
    json!({
        "name": list.name,
        "pending": list.pending,
        "sent": synced.is_some_and(|synced| synced.sent),
        "news": synced.map_or(&[][..], |synced| &synced.news),
        "warnings": synced.map_or(&[][..], |synced| &synced.warnings),
        "error": failure.map(Error::to_string),
    })
}

pub fn watch(session: &Session) -> Result<()> {
    let redraws = !session.json && io::stdout().is_terminal();
    let mut watch = session.device.watch(&session.list);
    let (mut shown, mut told) = (String::new(), Vec::new());
    block_on(async {
        loop {
            let update = watch.next().await?;
            let mut notices: Vec<_> = update.warnings.iter().map(Warning::to_string).collect();
            let screen = if session.json {
                notices.extend(update.trouble.as_ref().map(Error::to_string));
                format!("{}\n", render::json(&update.list))
            } else {
                render::text(&update.list, update.trouble.as_ref()) + "\n"
            };
            if screen != shown {
                if redraws {
                    output::raw(CLEAR_SCREEN)?;
                    told.clear();
                }
                output::styled(&screen)?;
            }
            notices.iter().filter(|notice| !told.contains(*notice)).for_each(output::warn);
            (shown, told) = (screen, notices);
        }
    })?
}
