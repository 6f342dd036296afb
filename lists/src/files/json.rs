//! JSON: Cesto's own, Home Assistant's shopping list, and a Google Keep note from Takeout.
//!
//! Values are checked while they are parsed, since only the parser knows their line.

use std::collections::HashMap;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::document::{self, Rows};
use super::{Document, Fault, Item, text};
use crate::amount::Amounts;
use crate::entry;
use crate::name::{ItemName, clean, excerpt};

const VERSION: u32 = 1;

/// An item in Cesto's JSON.
#[derive(Serialize, Deserialize)]
struct OwnItem {
    name: ItemName,
    #[serde(default)]
    amounts: Amounts,
    #[serde(default, alias = "complete")]
    checked: bool,
    aisle: Option<String>,
    #[serde(default)]
    notes: Vec<OwnNote>,
}

/// A note in Cesto's JSON.
#[derive(Serialize, Deserialize)]
struct OwnNote {
    id: Option<String>,
    text: String,
    reply_to: Option<String>,
}

/// An [`OwnItem`] whose aisle and notes have been checked.
#[derive(Deserialize)]
#[serde(try_from = "OwnItem")]
struct Own(Item);

impl TryFrom<OwnItem> for Own {
    type Error = Fault;

    fn try_from(own: OwnItem) -> Result<Self, Fault> {
        let OwnItem { name, amounts, checked, aisle, notes } = own;
        let aisle = document::aisle(&aisle.unwrap_or_default())?;
        let mut item = Item { name, amounts, checked, aisle, notes: Vec::new() };
        let mut places = HashMap::new();
        for note in notes {
            let earlier = |id: String| {
                let cause =
                    format!("a note answers \"{}\", which is no note above it", excerpt(&id));
                places.get(&id).copied().ok_or_else(|| Fault::new(cause))
            };
            let place = item.add_note(&note.text, note.reply_to.map(earlier).transpose()?)?;
            places.extend(note.id.zip(place));
        }
        Ok(Self(item))
    }
}

/// An entry as it was typed into another app, which may have left it blank.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Typed(Option<Item>);

impl TryFrom<String> for Typed {
    type Error = entry::EntryError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let blank = clean(&text).is_empty();
        Ok(Self(if blank { None } else { Some(entry::parse(&text)?.into()) }))
    }
}

/// A row of Home Assistant or of Google Keep.
#[derive(Deserialize)]
#[serde(expecting = "an item with a name")]
struct Task {
    #[serde(alias = "text")]
    name: Typed,
    #[serde(default, alias = "ischecked")]
    complete: bool,
}

/// The body of a Keep note that is not a checklist, read as a text file.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct KeepText(Document);

impl TryFrom<String> for KeepText {
    type Error = String;

    fn try_from(content: String) -> Result<Self, String> {
        text::read(&content).map(Self).map_err(|fault| format!("in textContent, {fault}"))
    }
}

/// Cesto's document or Keep's note, with keys in lower case.
#[derive(Deserialize)]
struct Object {
    name: Option<String>,
    title: Option<String>,
    #[serde(default)]
    aisles: Vec<ItemName>,
    items: Option<Vec<Own>>,
    listcontent: Option<Vec<Task>>,
    textcontent: Option<KeepText>,
}

/// A document's version alone, read first because a newer one may have any other shape.
#[derive(Deserialize)]
struct Versioned {
    #[serde(default)]
    version: u32,
}

/// Tells JSON from a checklist, which may start with `[ ]`.
pub(super) fn is_json(content: &str) -> bool {
    let mut start = content.chars().filter(|c| !c.is_whitespace());
    match (start.next(), start.next()) {
        (Some('{'), _) | (Some('['), None | Some('{' | '"' | '[')) => true,
        (Some('['), _) => serde_json::from_str::<IgnoredAny>(content).is_ok(),
        _ => false,
    }
}

pub(super) fn read(content: &str) -> Result<Document, Fault> {
    let content = lower_case_keys(content);
    if content.trim_start().starts_with('[') {
        return gather(tasks(parse(&content)?), None);
    }
    if parse::<Versioned>(&content)?.version > VERSION {
        return Err(Fault::new("the file is from a newer Cesto: upgrade to import it"));
    }
    let object: Object = parse(&content)?;
    let title = object.name.or(object.title);
    let document = match (object.items, object.listcontent, object.textcontent) {
        (Some(items), ..) => gather(items.into_iter().map(|own| own.0), title),
        (_, Some(list), _) => gather(tasks(list), title),
        (.., Some(KeepText(text))) => gather(text.items, title),
        _ => Err(Fault::new(
            "this JSON has no items, listContent or textContent, so it is no list from Cesto, \
             Home Assistant or Google Keep",
        )),
    }?;
    Ok(Document { aisles: object.aisles.iter().map(ItemName::to_string).collect(), ..document })
}

fn parse<'a, T: Deserialize<'a>>(content: &'a str) -> Result<T, Fault> {
    serde_json::from_str(content).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let kind = if error.is_data() { "" } else { "the JSON is broken: " };
        Fault::new(format!("{kind}{cause:.300}")).at(error.line())
    })
}

fn tasks(tasks: Vec<Task>) -> impl Iterator<Item = Item> {
    tasks.into_iter().filter_map(|task| Some(Item { checked: task.complete, ..task.name.0? }))
}

fn gather(items: impl IntoIterator<Item = Item>, title: Option<String>) -> Result<Document, Fault> {
    let mut rows = Rows::default();
    for item in items {
        rows.add(item)?;
    }
    Ok(rows.into_document(title.as_deref()))
}

/// Puts every key in lower case. Nothing moves, so a fault keeps its line number.
fn lower_case_keys(content: &str) -> String {
    let mut lowered = content.to_owned();
    let mut opened = None;
    let mut bytes = content.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match (byte, opened) {
            (b'\\', Some(_)) => drop(bytes.next()),
            (b'"', None) => opened = Some(at),
            (b'"', Some(start)) => {
                if content[at + 1..].trim_start().starts_with(':') {
                    lowered[start..at].make_ascii_lowercase();
                }
                opened = None;
            }
            _ => {}
        }
    }
    lowered
}

pub(super) fn write(document: &Document) -> String {
    /// Cesto's document.
    #[derive(Serialize)]
    struct Written<'a> {
        version: u32,
        name: &'a Option<String>,
        aisles: &'a [String],
        items: Vec<OwnItem>,
    }
    let id = |index: usize| (index + 1).to_string();
    let items = document.items.iter().cloned().map(|item| {
        let notes = item.notes.into_iter().enumerate().map(|(index, note)| OwnNote {
            id: Some(id(index)),
            text: note.text,
            reply_to: note.reply_to.filter(|&parent| parent < index).map(id),
        });
        let Item { name, amounts, checked, aisle, .. } = item;
        OwnItem { name, amounts, checked, aisle, notes: notes.collect() }
    });
    let (name, aisles) = (&document.title, &document.aisles);
    let written = Written { version: VERSION, name, aisles, items: items.collect() };
    serde_json::to_string_pretty(&written).expect("text and finite numbers are always JSON") + "\n"
}
