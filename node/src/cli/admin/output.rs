//! What admin commands print: results on standard output, all else on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use unicode_width::UnicodeWidthStr;

pub const GOOD: Style = AnsiColor::Green.on_default();
pub const BUSY: Style = AnsiColor::Yellow.on_default();
pub const BAD: Style = AnsiColor::Red.on_default().bold();

/// A command's result, for programs and for people.
pub struct Printout {
    pub json: serde_json::Value,
    pub text: String,
}

impl Printout {
    pub fn print(&self, json: bool) -> io::Result<()> {
        let mut out = anstream::stdout().lock();
        let written =
            if json { writeln!(out, "{}", self.json) } else { writeln!(out, "{}", self.text) };
        written.or_else(|e| if e.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(e) })
    }
}

pub fn warn(message: impl Display) {
    writeln!(anstream::stderr(), "{BUSY}warning:{BUSY:#} {message}").ok();
}

/// `1 key`, `1,200 keys`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(number), if number == 1 { "" } else { "s" })
}

/// `a is`, `a, b are`.
pub fn names_are(names: &[&str]) -> String {
    format!("{} {}", names.join(", "), if names.len() == 1 { "is" } else { "are" })
}

/// A bar that shows only on a terminal, and clears itself when dropped.
pub fn progress(doing: &'static str, length: u64) -> ProgressBar {
    let template = "{prefix} [{bar:28}] {percent:>3}% {elapsed:>3} {wide_msg}";
    let style = ProgressStyle::with_template(template).expect("the template is sound");
    let bar = ProgressBar::new(length.max(1))
        .with_style(style.progress_chars("=> "))
        .with_prefix(doing)
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}

/// One cell of a [`table`].
pub struct Cell(pub String, pub Style);

impl Cell {
    pub fn plain(text: impl Display) -> Self {
        Self(text.to_string(), Style::new())
    }

    /// A dash if it is not known.
    pub fn number(number: Option<u64>) -> Self {
        number.map_or(Self::plain("-"), |number| Self::plain(HumanCount(number)))
    }
}

/// Aligned columns. One whose heading starts with `>` is set to the right, and one with nothing
/// in it is left out.
pub fn table<const N: usize>(headings: [&str; N], rows: &[[Cell; N]]) -> String {
    let head = headings.map(|text| Cell(text.trim_start_matches('>').into(), Style::new().bold()));
    let lines = || std::iter::once(&head).chain(rows);
    let widths: Vec<(usize, usize)> = (0..N)
        .filter(|&column| rows.iter().any(|row| !row[column].0.is_empty()))
        .map(|column| (column, lines().map(|row| row[column].0.width()).max().unwrap_or(0)))
        .collect();
    let line = |row: &[Cell; N]| {
        let cells = widths.iter().map(|&(column, width)| {
            let Cell(text, style) = &row[column];
            let gap = " ".repeat(width - text.width());
            if headings[column].starts_with('>') {
                format!("{gap}{style}{text}{style:#}")
            } else {
                format!("{style}{text}{style:#}{gap}")
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    lines().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_by_their_width_on_screen() {
        let row = |name, keys| [Cell::plain(name), Cell::number(keys), Cell::plain("")];
        let text = table(["NODE", ">KEYS", "NOTE"], &[row("東京都", Some(12_000)), row("b", None)]);
        let plain = anstream::adapter::strip_str(&text).to_string();
        assert_eq!(plain, "NODE      KEYS\n東京都  12,000\nb            -");
    }
}
