//! Text and Markdown: an entry a line, under headings that are aisles.

use std::collections::HashMap;

use super::document::{self, Rows, unambiguous_number};
use super::markup::{Line, Style, escape, unescape};
use super::{Document, Fault, Item, table};
use crate::amount::{Amount, Amounts, Unit};
use crate::entry::{self, Entry, EntryError};

pub(super) fn read(content: &str) -> Result<Document, Fault> {
    let (skipped, content) = without_front_matter(content);
    let lines =
        (skipped + 1..).zip(lines(content)).filter(|(_, line)| !matches!(line, Line::Blank));
    let title = title(lines.clone().map(|(_, line)| line));

    let mut rows = Rows::default();
    let mut aisle = None;
    let mut above: Option<&mut Item> = None;
    let mut thread = Vec::new();
    for (number, line) in lines.skip(usize::from(title.is_some())) {
        let at = |fault: Fault| fault.at(number);
        let item = match (line, &mut above) {
            (Line::Blank, _) => continue,
            (Line::Heading { text, .. }, _) => {
                aisle = document::aisle(&unescape(text)).map_err(at)?;
                continue;
            }
            (Line::Note(text), Some(item)) => {
                item.add_threaded(text, &mut thread, unescape).map_err(at)?;
                continue;
            }
            (Line::Listed { checked, text }, _) => {
                listed(text).map(|item| Item { checked, ..item })
            }
            (Line::Bare(text) | Line::Note(text), _) => {
                entry::parse(&table::lone_cell(text)).map(Item::from)
            }
        };
        let item = item.map_err(|fault| at(Fault::new(fault)))?;
        above = Some(rows.add(Item { aisle: aisle.clone(), ..item }).map_err(at)?);
        thread.clear();
    }
    Ok(rows.into_document(title.map(unescape).as_deref()))
}

/// Reads each line. `---` under a lone line makes that a heading, as in Markdown. Under a run of
/// entries it only divides the list.
fn lines(content: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    let above = [""].into_iter().chain(content.lines());
    let below = content.lines().skip(1).chain([""]);
    content.lines().zip(above.zip(below)).map(|(line, (above, below))| {
        let follows_entry = matches!(Line::read(above, ""), Line::Bare(_));
        Line::read(line, if follows_entry { "" } else { below })
    })
}

/// Skips the block of `key: value` lines that note-taking apps put first, and counts its lines.
fn without_front_matter(content: &str) -> (usize, &str) {
    let block = content.strip_prefix("---\n").and_then(|rest| rest.split_once("\n---\n"));
    match block.filter(|(block, _)| block.lines().next().is_some_and(|line| line.contains(':'))) {
        Some((block, rest)) => (block.matches('\n').count() + 3, rest),
        None => (0, content),
    }
}

/// A heading on the first line is the title, unless it looks like the first aisle: it is below
/// level 1, has entries right under it, and a later heading is of its level or higher.
fn title<'a>(lines: impl Iterator<Item = Line<'a>>) -> Option<&'a str> {
    let mut lines = lines.peekable();
    let Line::Heading { level, text } = lines.next()? else { return None };
    let has_entries = !matches!(lines.peek(), Some(Line::Heading { .. }));
    let is_peer = |line| matches!(line, Line::Heading { level: other, .. } if other <= level);
    (level == 1 || !has_entries || !lines.any(is_peer)).then_some(text)
}

/// Reads an entry, or the exact form `2 + 1 l "milk"`, whose name is taken as it stands.
fn listed(text: &str) -> Result<Item, EntryError> {
    let exact = text.strip_suffix('"').and_then(|text| text.split_once('"'));
    if let Some((amounts, name)) = exact
        && let Some(amounts) = exact_amounts(&unescape(amounts))
    {
        return Ok(Item { amounts, ..Entry::literal(&unescape(name))?.into() });
    }
    entry::parse(&unescape(text)).map(Item::from)
}

fn exact_amounts(text: &str) -> Option<Amounts> {
    if text.is_empty() {
        return Some(Amounts::new());
    }
    text.strip_suffix(' ')?.split('+').map(exact_amount).collect()
}

/// A unit from a table may hold digits, such as `m2`, though a typed one may not.
fn exact_amount(text: &str) -> Option<Amount> {
    entry::parse_amount(text).ok().or_else(|| {
        let (number, unit) = text.trim().split_once(' ')?;
        let count = entry::parse_amount(number).ok().filter(|read| *read.unit() == Unit::COUNT)?;
        Amount::new(count.value(), Unit::new(unit).ok()?).ok()
    })
}

pub(super) fn write(document: &Document, style: Style) -> String {
    let mut out = format!("# {}\n", escape(document.title.as_deref().unwrap_or("list"), style));
    // Items with no aisle come first: under any heading they would get one.
    let mut aisles: Vec<(Option<&str>, Vec<&Item>)> = vec![(None, Vec::new())];
    let mut places = HashMap::from([(None, 0)]);
    for item in &document.items {
        let place = *places.entry(item.aisle.as_deref()).or_insert_with_key(|&aisle| {
            aisles.push((aisle, Vec::new()));
            aisles.len() - 1
        });
        aisles[place].1.push(item);
    }
    for (aisle, items) in aisles.iter().filter(|(_, items)| !items.is_empty()) {
        out.push('\n');
        if let Some(aisle) = aisle {
            out += &format!("## {}\n", escape(aisle, style));
        }
        for item in items {
            out += &line(item, style);
            out.push('\n');
            for (depth, text) in item.thread() {
                out += &format!("  {}{}\n", "> ".repeat(depth + 1), escape(text, style));
            }
        }
    }
    out
}

/// The item as one would type it if that reads back the same, and else in the exact form.
fn line(item: &Item, style: Style) -> String {
    let bullet = if style == Style::Markdown { "- " } else { "" };
    let parts = item.amounts.iter().map(|amount| {
        amount.to_string().replacen(&amount.value().to_string(), &unambiguous_number(amount), 1)
    });
    let amounts = escape(&parts.collect::<Vec<_>>().join(" + "), style);
    let start = format!("{bullet}[{}] {amounts}", if item.checked { 'x' } else { ' ' });
    let (start, name) = (start.trim_end(), escape(item.name.as_str(), style));
    let natural = format!("{start} {name}");
    let reads_back = match Line::read(&natural, "") {
        Line::Listed { text, .. } => {
            listed(text).is_ok_and(|read| read.name == item.name && read.amounts == item.amounts)
        }
        _ => false,
    };
    if reads_back { natural } else { format!("{start} \"{name}\"") }
}
