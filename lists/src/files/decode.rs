//! From a file's bytes to text with `\n` line endings, whatever saved it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Fault;

/// How files start that are often mistaken for text.
const FOREIGN: &[(&[u8], &str)] = &[
    (b"PK\x03\x04", "a zip archive or an office document"),
    (b"\xd0\xcf\x11\xe0", "an office document"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"%PDF-", "a PDF"),
    (b"{\\rtf", "rich text"),
    (b"<?xml", "XML"),
    (b"<!doctype", "a web page"),
    (b"<html", "a web page"),
    (b"\xff\xfe\0\0", "in UTF-32"),
    (b"\0\0\xfe\xff", "in UTF-32"),
];

/// A file's text, in whichever encoding it has. A file that is not text is refused by its kind.
pub fn text(bytes: &[u8]) -> Result<String, Fault> {
    let starts =
        |magic: &[u8]| bytes.get(..magic.len()).is_some_and(|b| b.eq_ignore_ascii_case(magic));
    if let Some((_, kind)) = FOREIGN.iter().find(|(magic, _)| starts(magic)) {
        return Err(Fault::new(format!("the file is {kind}: save it as text or CSV in UTF-8")));
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = with_plain_line_ends(&text);
    let fault = |at: usize, cause: &str| Fault::new(cause).at(text[..at].matches('\n').count() + 1);
    if let Some(at) = text.find('\0') {
        return Err(fault(at, "this is binary data: save the list as text or CSV in UTF-8"));
    }
    if let Some(at) = text.find('\u{fffd}').filter(|_| damaged) {
        let cause = format!("the text is not valid {}: save the file again", encoding.name());
        return Err(fault(at, &cause));
    }
    if encoding == WINDOWS_1252
        && let Some(at) = other_code_page(&text)
    {
        return Err(fault(at, "the text is not UTF-8, UTF-16 or Windows-1252: save it as UTF-8"));
    }
    let text = without_colours(&text);
    Ok(unwrapped(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}')))
}

/// Drops the colour codes of text that was saved from a terminal. Other escapes could take a
/// line's words with them, so of those only the control character goes, later.
fn without_colours(text: &str) -> String {
    let mut parts = text.split("\x1b[");
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let end = part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        match end.strip_prefix('m') {
            Some(rest) => plain += rest,
            None => plain.extend(["\x1b[", part]),
        }
    }
    plain
}

/// Empties the lines around the content: a code fence, comments, and Excel's `sep=` hint.
fn unwrapped(text: &str) -> String {
    let is_wrapping = |line: &&str| {
        line.trim().is_empty() || ["```", "//", "sep="].iter().any(|start| line.starts_with(start))
    };
    let above = text.split_inclusive('\n').take_while(is_wrapping);
    let (lines, bytes) = above.fold((0, 0), |(lines, bytes), line| (lines + 1, bytes + line.len()));
    let content = &text[bytes..];
    "\n".repeat(lines) + content.trim_end().strip_suffix("\n```").unwrap_or(content)
}

/// The encoding of a file with no byte-order mark.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16, every other byte of ASCII text is zero.
    let zeros = |first| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if even.abs_diff(odd) > bytes.len() / 16 && bytes.len().is_multiple_of(2) {
        return if odd > even { UTF_16LE } else { UTF_16BE };
    }
    // Windows-1252 hardly ever forms a UTF-8 sequence by chance, so one marks the file as UTF-8.
    let has_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    if has_utf8 || bytes.is_ascii() { UTF_8 } else { WINDOWS_1252 }
}

/// Where text read as Windows-1252 shows that it is something else: a byte that the code page
/// leaves out, or a longer run of accents and signs than any Western word has.
fn other_code_page(text: &str) -> Option<usize> {
    let mut run = 0;
    text.find(|c: char| {
        run = if c.is_ascii() || c.is_whitespace() { 0 } else { run + 1 };
        run > 3 || matches!(c, '\u{80}'..='\u{9f}')
    })
}

fn with_plain_line_ends(text: &str) -> Cow<'_, str> {
    const ENDS: [char; 3] = ['\r', '\u{2028}', '\u{2029}'];
    if text.contains(ENDS) {
        text.replace("\r\n", "\n").replace(ENDS, "\n").into()
    } else {
        text.into()
    }
}
