//! The commands that edit a list, each of which says back what it understood.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use serde_json::json;

use super::session::Session;
use super::{background, input, output, phrase, render, words};
use crate::aisle::default_aisle;
use crate::amount::Amounts;
use crate::entry::{self, Entry};
use crate::name::{Found, ItemName, clean, excerpt, find, near_twin};
use crate::{Action, Change, Edit, Edited, Item, ListView, Target, files};

/// Entries of one `add` that are compared with the whole list for near twins.
const HINTED: usize = 10;

/// Applies an edit, and sees to it that it is sent.
pub fn make(session: &Session, edit: &Edit) -> Result<Edited> {
    let edited = session.device.edit(&session.list, edit)?;
    if edited.list.pending {
        background::request(session, edited.list.id);
    }
    Ok(edited)
}

pub fn add(session: &Session, text: &str, literal: bool) -> Result<()> {
    let read = |text: &str| if literal { Entry::literal(text) } else { entry::parse(text) };
    let refused = |text| format!("cannot add \"{}\"", excerpt(text));
    let entries: Vec<_> = if text == "-" {
        let input = files::decode(&input::read(Path::new("-"))?)?;
        let lines = (1..).zip(input.lines()).filter(|(_, line)| !clean(line).is_empty());
        let entry = |(at, line)| read(line).with_context(|| format!("nothing added: line {at}"));
        lines.map(entry).collect::<Result<_>>()?
    } else {
        let parts = if literal { vec![text] } else { entry::split(text) };
        let entry = |part| read(part).with_context(|| refused(part));
        parts.into_iter().map(entry).collect::<Result<_>>()?
    };
    if entries.is_empty() {
        bail!("there is nothing to add; name an item, as in `cesto add 2 eggs`");
    }
    let edited = make(session, &Edit::Add(entries))?;
    report(session, &edited)?;
    hint_at_twins(&edited);
    if !literal {
        hint_at_counts(&edited);
    }
    Ok(())
}

/// `eggs 12` as the name before the number, and the number.
fn trailing_count(text: &str) -> Option<(&str, &str)> {
    let is_count = |word: &str| !word.starts_with('0') && word.parse::<u8>().is_ok();
    text.rsplit_once(' ').filter(|(_, word)| is_count(word))
}

/// A bare number after a name stays in the name, which after a common grocery is seldom meant.
fn hint_at_counts(edited: &Edited) {
    let uncounted = edited.changes.iter().take(HINTED).filter(|change| change.amounts.is_empty());
    for typed in uncounted.filter_map(|change| change.item.as_ref()) {
        if let Some((name, count)) = trailing_count(typed.as_str())
            && (default_aisle(name).is_some() || edited.list.item(name).is_some())
        {
            output::hint(format_args!(
                "the {count} is part of the name; for a count, undo and add \"{name} x{count}\""
            ));
        }
    }
}

fn hint_at_twins(edited: &Edited) {
    let mut hinted = Vec::new();
    for name in edited.changes.iter().take(HINTED).filter_map(|change| change.item.as_ref()) {
        let names = edited.list.items.iter().map(|item| &item.name);
        if let Some(twin) = near_twin(name.as_str(), names).filter(|_| !hinted.contains(&name)) {
            let [old, new] = [name, twin].map(|name| phrase::shell_word(name.as_str()));
            output::hint(format_args!(
                "\"{twin}\" is on the list too; if they are the same: cesto rename {old} {new}"
            ));
            hinted.extend([name, twin]);
        }
    }
}

pub fn check(session: &Session, text: &str) -> Result<()> {
    let targets = parts(session, text)?.into_iter().map(Target::from);
    apply(session, &Edit::Check(targets.collect()))
}

pub fn uncheck(session: &Session, text: &str) -> Result<()> {
    apply(session, &Edit::Uncheck(whole_items(session, text)?))
}

pub fn remove(session: &Session, text: &str) -> Result<()> {
    apply(session, &Edit::Remove(whole_items(session, text)?))
}

/// Cuts `text` at its commas, unless it names an item that has them in its name.
fn parts<'a>(session: &Session, text: &'a str) -> Result<Vec<&'a str>> {
    let parts = entry::split(text);
    if parts.is_empty() {
        bail!("no item is named; see the list with `cesto show`");
    }
    if parts.len() > 1 {
        let list = session.view()?;
        let as_entry = entry::parse(text).ok().and_then(|entry| list.item(entry.name.as_str()));
        if as_entry.or(list.item(text)).is_some() {
            return Ok(vec![text]);
        }
    }
    Ok(parts)
}

/// Items by name, or as the list shows them: `2 milk` is all the milk if there are 2.
fn whole_items(session: &Session, text: &str) -> Result<Vec<Target>> {
    let parts = parts(session, text)?;
    let list = text.contains(char::is_numeric).then(|| session.view()).transpose()?;
    let target = |part: &str| {
        if let Some(list) = list.as_ref().filter(|list| list.item(part).is_none())
            && let Ok(Entry { name, amount: Some(amount) }) = entry::parse(part)
            && let Some(Item { amounts, .. }) = list.item(name.as_str())
        {
            if *amounts != Amounts::from(amount) {
                let listed = phrase::entry(amounts, &name);
                bail!(
                    "the list has {listed}; name the item alone, or change its amount with `set`"
                );
            }
            return Ok(name.as_str().into());
        }
        Ok(part.into())
    };
    parts.into_iter().map(target).collect()
}

/// The list tells whether the number in `milk 3` is an amount or a part of the name.
fn stated(list: &ListView, text: &str) -> Result<Entry, entry::EntryError> {
    match trailing_count(text).filter(|(name, _)| list.item(name).is_some()) {
        _ if list.item(text).is_some() => Entry::literal(text),
        Some((name, count)) => {
            Ok(Entry { amount: Some(entry::parse_amount(count)?), ..Entry::literal(name)? })
        }
        None => entry::parse(text),
    }
}

pub fn set(session: &Session, text: &str) -> Result<()> {
    let list = session.view()?;
    let entries = parts(session, text)?.into_iter().map(|part| stated(&list, part));
    let mut entries = entries.collect::<Result<Vec<_>, _>>()?;
    // Each entry is an edit of its own. One that will be refused goes first, so nothing changes.
    entries.sort_by_cached_key(|entry| {
        matches!(find(entry.name.as_str(), list.items.iter().map(|item| &item.name)), Found::One(_))
    });
    let (mut changes, mut last) = (Vec::new(), None);
    for Entry { name, amount } in entries {
        let edited = last.insert(make(session, &Edit::Set(name.as_str().into(), amount))?);
        changes.append(&mut edited.changes);
    }
    let Some(mut last) = last else { return Ok(()) };
    last.changes = changes;
    report(session, &last)
}

pub fn rename(session: &Session, first: String, more: Vec<String>) -> Result<()> {
    let is_sentence = more.len() > 1 && more.iter().any(|word| word == "to");
    let (old, new) = item_and_rest(session, first, more, "its new name")?;
    let new = new.strip_prefix("to ").filter(|_| is_sentence).unwrap_or(&new);
    apply(session, &Edit::Rename(Target::Named(old), ItemName::new(new)?))
}

fn item_and_rest(
    session: &Session,
    first: String,
    more: Vec<String>,
    what: &str,
) -> Result<(String, String)> {
    words::item_and_rest(&session.view()?, &[vec![first], more].concat(), what)
}

fn whole_name(first: String, more: Vec<String>) -> Target {
    Target::Named([vec![first], more].concat().join(" "))
}

pub fn clear(session: &Session) -> Result<()> {
    let edited = make(session, &Edit::Clear(None))?;
    if edited.changes.is_empty() {
        return session.print(|| json(&edited), "nothing is checked\n");
    }
    report(session, &edited)
}

pub fn undo(session: &Session) -> Result<()> {
    let edited = make(session, &Edit::Undo)?;
    let line = |change: &Change| match change.took_effect {
        true => format!("undid: {}\n", phrase::change(change)),
        false => format!("nothing left to undo of: {}\n", phrase::change(change)),
    };
    session.print(|| json(&edited), &edited.changes.iter().map(line).collect::<String>())
}

pub fn aisle(session: &Session, first: String, more: Vec<String>, reset: bool) -> Result<()> {
    if reset {
        return apply(session, &Edit::Aisle(whole_name(first, more), None));
    }
    let (item, aisle) = item_and_rest(session, first, more, "the aisle")?;
    apply(session, &Edit::Aisle(Target::Named(item), (!aisle.is_empty()).then_some(aisle)))
}

pub fn aisles(session: &Session, order: &str, reset: bool) -> Result<()> {
    let order = order.split(',').map(clean).filter(|aisle| !aisle.is_empty());
    let order: Vec<_> = order.collect();
    let list = match order.is_empty() && !reset {
        true => session.view()?,
        false => make(session, &Edit::OrderAisles(order))?.list,
    };
    session.print(|| json!({"aisles": list.aisles}), &(list.aisles.join("\n") + "\n"))
}

pub fn note(
    session: &Session,
    first: String,
    more: Vec<String>,
    reply_to: Option<String>,
) -> Result<()> {
    let (item, text) = item_and_rest(session, first, more, "the note")?;
    apply(session, &Edit::Note { item: Target::Named(item), text, reply_to })
}

pub fn remove_note(session: &Session, first: String, more: Vec<String>, id: String) -> Result<()> {
    apply(session, &Edit::RemoveNote(whole_name(first, more), id))
}

fn apply(session: &Session, edit: &Edit) -> Result<()> {
    report(session, &make(session, edit)?)
}

/// The `show` document, with what changed.
pub fn json(edited: &Edited) -> serde_json::Value {
    let mut document = render::json(&edited.list);
    document["changes"] = json!(edited.changes);
    document
}

fn report(session: &Session, edited: &Edited) -> Result<()> {
    let items: HashMap<_, _> = edited.list.items.iter().map(|item| (&item.name, item)).collect();
    let line = |change: &Change| {
        let item = change.item.as_ref().and_then(|name| items.get(name));
        let upshot = item.and_then(|item| upshot(change, item));
        let upshot = if change.took_effect { upshot } else { Some("no change".into()) };
        let upshot = upshot.map(|upshot| format!(" ({upshot})")).unwrap_or_default();
        format!("{}{upshot}\n", phrase::change(change))
    };
    session.print(|| json(edited), &edited.changes.iter().map(line).collect::<String>())
}

/// What a shopper cannot tell from the change alone.
fn upshot(change: &Change, item: &Item) -> Option<String> {
    match change.action {
        Action::Added if item.amounts != change.amounts => Some(format!("now {}", item.amounts)),
        Action::Bought if !item.amounts.is_empty() => Some(format!("{} left", item.amounts)),
        Action::Noted => {
            let note =
                item.notes.iter().rfind(|note| Some(&note.text) == change.detail.as_ref())?;
            Some(format!("id {}", note.id))
        }
        _ => None,
    }
}
