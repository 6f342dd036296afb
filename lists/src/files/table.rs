//! CSV and TSV: columns found by their header, whichever separator the file uses.

use csv::StringRecord;

use super::document::{self, Rows, unambiguous_number};
use super::markup::Line;
use super::{Document, Fault, Item};
use crate::amount::{Amount, Decimal, Unit};
use crate::entry::{self, Entry};
use crate::name::{clean, excerpt};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// Lines with text in them that may stand above the header.
const PREAMBLE_LINES: usize = 10;
/// A cell that starts with one of these is a formula to a spreadsheet.
const FORMULA: &[char] = &['=', '+', '-', '@', '＝', '＋', '－', '＠'];
/// What a cell of the `checked` column may say for yes, and below for no.
const YES: &[&str] = &[
    "true",
    "yes",
    "y",
    "x",
    "1",
    "[x]",
    "✓",
    "✔",
    "☑",
    "done",
    "checked",
    "bought",
    "complete",
    "completed",
    "wahr",
    "vrai",
    "verdadero",
    "verdadeiro",
    "vero",
    "waar",
];
const NO: &[&str] = &[
    "",
    "false",
    "no",
    "n",
    "0",
    "-",
    "[ ]",
    "☐",
    "open",
    "unchecked",
    "falsch",
    "faux",
    "falso",
    "onwaar",
];

/// What a column holds.
#[derive(Clone, Copy, PartialEq)]
enum Column {
    Name,
    Amount,
    Unit,
    Checked,
    Aisle,
    Note,
}

impl Column {
    fn named(cell: &str) -> Option<Self> {
        let name = clean(&cell.replace('_', " ")).to_lowercase();
        Some(match name.trim_matches(['*', ':', '.', '?', '"']) {
            "item" | "items" | "item name" | "name" | "food" | "product" => Self::Name,
            "amount" | "amounts" | "quantity" | "quantities" | "qty" | "count" => Self::Amount,
            "unit" | "units" => Self::Unit,
            "checked" | "done" | "bought" | "purchased" | "complete" | "completed" => Self::Checked,
            "aisle" | "category" | "section" => Self::Aisle,
            "note" | "notes" | "comment" | "comments" => Self::Note,
            _ => return None,
        })
    }
}

/// The row that names a table's columns.
pub(super) struct Header {
    separator: u8,
    /// Lines above it.
    line: usize,
    /// `None` for a column that is ignored.
    columns: Vec<Option<Column>>,
}

impl Header {
    /// Looks for a header near the top, above any line that is plainly part of a checklist.
    /// The first with several known columns wins, or else the first with only a column of names.
    pub(super) fn find(content: &str) -> Option<Self> {
        let lines = content.lines().enumerate().map(|(at, text)| (at, text, Line::read(text, "")));
        let lines = lines.filter(|(.., kind)| !matches!(kind, Line::Blank));
        let mut names_only = None;
        for (lines_above, (line, text, kind)) in lines.take(PREAMBLE_LINES + 1).enumerate() {
            match kind {
                Line::Listed { .. } => break,
                Line::Bare(_) => {}
                _ => continue,
            }
            for separator in SEPARATORS {
                let cells = cells(text, separator);
                let columns: Vec<_> = cells.iter().map(Column::named).collect();
                let Some(name) = columns.iter().position(|&c| c == Some(Column::Name)) else {
                    continue;
                };
                let header = Self { separator, line, columns };
                if header.columns.iter().flatten().count() > 1 {
                    return Some(header);
                }
                // With no second known column, `food` further down is likelier a thing to buy.
                let is_food = cells[name].trim().eq_ignore_ascii_case("food");
                if lines_above == 0 || (lines_above <= 2 && !is_food) {
                    names_only.get_or_insert(header);
                }
            }
        }
        names_only
    }

    fn cell<'a>(&self, row: &'a StringRecord, column: Column) -> Option<&'a str> {
        let at = self.columns.iter().position(|&other| other == Some(column))?;
        Some(unguard(row.get(at).unwrap_or_default().trim()))
    }
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes())
}

fn cells(line: &str, separator: u8) -> StringRecord {
    reader(line, separator).into_records().find_map(Result::ok).unwrap_or_default()
}

/// Refuses a table whose columns have no known names: its rows would turn into item names.
pub(super) fn refuse_headless(content: &str) -> Result<(), Fault> {
    let lines = content.lines().enumerate().map(|(at, line)| (at, Line::read(line, "")));
    let lines = lines.filter(|(_, line)| !matches!(line, Line::Blank)).take(PREAMBLE_LINES);
    let Some(lines) = lines
        .map(|(at, line)| if let Line::Bare(text) = line { Some((at, text)) } else { None })
        .collect::<Option<Vec<_>>>()
    else {
        return Ok(());
    };
    let is_row = |text: &str, separator| {
        // `salt, fine` and `1,5 kg rice` are entries.
        let is_prose = separator == b',' && (text.contains(", ") || entry::split(text).len() < 2);
        !is_prose && cells(text, separator).iter().skip(1).any(|cell| !cell.trim().is_empty())
    };
    for separator in SEPARATORS {
        let mut rows = lines.iter().filter(|(_, text)| is_row(text, separator));
        if let Some((first, _)) = rows.next()
            && rows.count() * 2 >= lines.len() - 1
            && lines.len() > 1
        {
            let cause = "this looks like a table, but no column is headed item, name or food: \
                         add a header such as item,amount,unit";
            return Err(Fault::new(cause).at(first + 1));
        }
    }
    Ok(())
}

/// The text of a line that a spreadsheet may have saved as a row of one cell.
pub(super) fn lone_cell(line: &str) -> String {
    let cell = line.trim_matches([',', ';', '\t', ' ']);
    let quoted = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
    match quoted.filter(|inside| !inside.replace("\"\"", "").contains('"')) {
        Some(inside) => unguard(&inside.replace("\"\"", "\"")).to_owned(),
        None => unguard(cell).to_owned(),
    }
}

pub(super) fn read(content: &str, header: &Header) -> Result<Document, Fault> {
    let known: Vec<_> = header.columns.iter().flatten().collect();
    if (1..known.len()).any(|at| known[..at].contains(&known[at])) {
        let cause = "two columns mean the same, as item and name do: rename or delete one";
        return Err(Fault::new(cause).at(header.line + 1));
    }
    // The CSV reader takes an unclosed quote to run to the end, and reports nothing. So a last row
    // is added, which ends up inside a cell if that happens.
    const END: &str = "\0";
    let body = content.splitn(header.line + 2, '\n').nth(header.line + 1).unwrap_or_default();
    let body = format!("{body}\n{END}");
    let mut rows = Rows::default();
    let mut sum = Decimal::ZERO;
    for row in reader(&body, header.separator).into_records() {
        let row = row.map_err(Fault::new)?;
        let line = row.position().map_or(0, |start| {
            let blank = body.bytes().skip(start.byte() as usize).take_while(|&byte| byte == b'\n');
            header.line + 1 + start.line() as usize + blank.count()
        });
        if row.as_slice() == END {
            break;
        }
        if row.as_slice().ends_with(END) {
            return Err(Fault::new("a quotation mark opens a cell and none closes it").at(line));
        }
        let is_rule = header.separator == b'|' && row.as_slice().chars().all(|c| "-: ".contains(c));
        let is_header =
            known.len() > 1 && row.iter().map(Column::named).eq(header.columns.iter().copied());
        if clean(row.as_slice()).is_empty() || is_rule || is_header {
            continue;
        }
        let item = item(&row, header).map_err(|fault| fault.at(line))?;
        let number = item.amounts.iter().next().map_or(Decimal::ZERO, Amount::value);
        // A spreadsheet's sum of the column. Total is a brand too, so the number must bear it out.
        let is_total = item.name.as_str().eq_ignore_ascii_case("total")
            && (number == sum && !sum.is_zero())
            && header.cell(&row, Column::Checked).is_none_or(str::is_empty);
        if !is_total {
            sum = sum.saturating_add(number);
            rows.add(item).map_err(|fault| fault.at(line))?;
        }
    }
    let mut above = content.lines().take(header.line).map(lone_cell);
    let title = above.find(|line| !line.is_empty());
    Ok(rows.into_document(title.as_deref().map(|title| title.trim_start_matches('#'))))
}

fn item(row: &StringRecord, header: &Header) -> Result<Item, Fault> {
    let cell = |column| header.cell(row, column).unwrap_or_default();
    let whole_row;
    let mut name = cell(Column::Name);
    if header.columns.len() == 1 {
        // One column has no separator, so nothing made its commas be quoted.
        whole_row = row.iter().collect::<Vec<_>>().join(",");
        name = unguard(whole_row.trim_end_matches([',', ';']));
    } else if row.iter().skip(header.columns.len()).any(|cell| !cell.trim().is_empty()) {
        let cause = "the row has more cells than the header: put quotes around a cell that holds \
                     the separator";
        return Err(Fault::new(cause));
    }
    let entry = match header.cell(row, Column::Amount) {
        None => entry::parse(name).map_err(Fault::new)?,
        Some(number) => {
            let amount = amount(number, cell(Column::Unit))?;
            Entry { amount, ..Entry::literal(name).map_err(Fault::new)? }
        }
    };
    let checked = checked(cell(Column::Checked))?;
    let mut item = Item { checked, aisle: document::aisle(cell(Column::Aisle))?, ..entry.into() };
    let mut thread = Vec::new();
    for line in cell(Column::Note).lines() {
        // With nothing above it to answer, `> 2 kg` is what the note says.
        if thread.is_empty() {
            thread.extend(item.add_note(&unescape_note(line), None)?);
        } else {
            item.add_threaded(line, &mut thread, unescape_note)?;
        }
    }
    Ok(item)
}

fn amount(number: &str, unit: &str) -> Result<Option<Amount>, Fault> {
    if number.is_empty() {
        return Ok(None);
    }
    let amount = entry::parse_amount(number).map_err(Fault::new)?;
    match Unit::new(unit).map_err(Fault::new)? {
        unit if unit == Unit::COUNT || unit == *amount.unit() => Ok(Some(amount)),
        unit if *amount.unit() == Unit::COUNT => {
            Amount::new(amount.value(), unit).map(Some).map_err(Fault::new)
        }
        unit => {
            Err(Fault::new(format!("the amount is {amount}, but the unit is {unit}: keep one")))
        }
    }
}

fn checked(cell: &str) -> Result<bool, Fault> {
    match cell.trim_end_matches('\u{fe0f}').to_lowercase().as_str() {
        word if YES.contains(&word) => Ok(true),
        word if NO.contains(&word) => Ok(false),
        _ => Err(Fault::new(format!("checked is \"{}\": write yes or no", excerpt(cell)))),
    }
}

pub(super) fn write(document: &Document) -> String {
    let mut out = String::from("item,amount,unit,checked,aisle,note\n");
    for item in &document.items {
        let thread = item.thread().into_iter();
        let notes = thread.map(|(depth, text)| "> ".repeat(depth) + &escape_note(text));
        let mut notes = notes.collect::<Vec<_>>().join("\n");
        // A row for each amount keeps the column numeric, and an import adds the rows up again.
        let none = item.amounts.is_empty().then_some(None);
        for amount in item.amounts.iter().map(Some).chain(none) {
            let row = [
                item.name.as_str(),
                &amount.map(unambiguous_number).unwrap_or_default(),
                amount.and_then(|amount| amount.unit().name()).unwrap_or_default(),
                if item.checked { "true" } else { "false" },
                item.aisle.as_deref().unwrap_or_default(),
                &std::mem::take(&mut notes),
            ];
            out += &row.map(written).join(",");
            out.push('\n');
        }
    }
    out
}

/// A cell as it is written. Semicolons are quoted too, for spreadsheets that split at them.
fn written(text: &str) -> String {
    let guard = if is_formula(text) { "'" } else { "" };
    if text.contains([',', ';', '"', '\n']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// Also true of `'=x`. That is written with a second apostrophe, so reading leaves it its own.
fn is_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(FORMULA)
}

/// Drops the apostrophe that keeps a spreadsheet from running a cell as a formula.
fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(cell)
}

fn looks_like_reply(text: &str) -> bool {
    text.trim_start_matches('\\').starts_with('>')
}

fn escape_note(text: &str) -> String {
    if looks_like_reply(text) { format!("\\{text}") } else { text.to_owned() }
}

fn unescape_note(text: &str) -> String {
    text.strip_prefix('\\').filter(|rest| looks_like_reply(rest)).unwrap_or(text).to_owned()
}
