//! Writing to the terminal. Nothing here panics on a closed pipe, as `println!` would.

use std::fmt::Display;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use qrcode::QrCode;
use qrcode::render::unicode::Dense1x2;
use unicode_width::UnicodeWidthStr;

use crate::name::clean;

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const AISLE: Style = AnsiColor::Cyan.on_default();
pub const ALERT: Style = AnsiColor::Yellow.on_default();

/// Prints a result. Its styles reach only a terminal, and not under `NO_COLOR`.
pub fn styled(text: &str) -> io::Result<()> {
    let mut out = anstream::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush())
}

/// Prints a result that is data.
pub fn raw(text: &str) -> io::Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush())
}

/// Prints to standard error. If that is gone too, there is nobody left to tell.
pub fn aside(text: &str) {
    let _ = anstream::stderr().write_all(text.as_bytes());
}

/// Draws on standard error.
pub fn qr_code(code: &QrCode) {
    // The blocks are the light modules, so the code also scans on a dark terminal with no colour.
    let mut picture = code.render::<Dense1x2>();
    let picture = picture.dark_color(Dense1x2::Light).light_color(Dense1x2::Dark).build();
    let style = AnsiColor::BrightWhite.on(AnsiColor::Black);
    aside(&picture.lines().map(|line| format!("{style}{line}{style:#}\n")).collect::<String>());
}

pub fn hint(message: impl Display) {
    labelled("hint", AISLE, &message);
}

pub fn warn(message: impl Display) {
    labelled("warning", ALERT, &message);
}

pub fn error(message: impl Display) {
    labelled("error", AnsiColor::Red.on_default(), &message);
}

fn labelled(label: &str, style: Style, message: &dyn Display) {
    // A message may quote a path or a server's words.
    aside(&format!("{style}{label}:{style:#} {}\n", clean(&message.to_string())));
}

/// `text`, with spaces after it up to `width` terminal cells.
pub fn pad(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// The width of a column of `cells`. One very long cell sticks out, rather than push all others.
pub fn column_width<'a>(cells: impl Iterator<Item = &'a str>) -> usize {
    cells.map(UnicodeWidthStr::width).filter(|&width| width <= 40).max().unwrap_or(0)
}
