//! What in a line of text or Markdown is markup, and how to keep a name from being taken for it.

const BULLETS: &[char] = &['-', '*', '+', '–', '—'];
/// Bullets that no name starts with, so that they need no space after them.
const SURE_BULLETS: &[char] = &['•', '◦', '▪', '‣', '·', '●', '○'];
const BOXES: &[(&str, bool)] = &[
    ("[ ]", false),
    ("[]", false),
    ("☐", false),
    ("□", false),
    ("⬜", false),
    ("[x]", true),
    ("[X]", true),
    ("[✓]", true),
    ("☑", true),
    ("☒", true),
    ("✓", true),
    ("✔", true),
    ("✅", true),
];

/// The two ways to write a checklist. One reader takes both.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Plain,
    Markdown,
}

/// One line, with its markup taken off.
#[derive(Clone, Copy)]
pub(super) enum Line<'a> {
    /// Nothing, a rule, or a comment.
    Blank,
    Heading {
        level: usize,
        text: &'a str,
    },
    /// An indented quotation, without its first `>`.
    Note(&'a str),
    /// An entry after a bullet, a number or a box.
    Listed {
        checked: bool,
        text: &'a str,
    },
    /// An entry with no markup.
    Bare(&'a str),
}

impl<'a> Line<'a> {
    /// Reads `line`. The line below it matters if it is an underline.
    pub(super) fn read(line: &'a str, below: &str) -> Self {
        let text = line.trim();
        if text.chars().all(|c| "-=*_,;\" \t".contains(c))
            || text.starts_with("```")
            || (text.starts_with("<!--") && text.ends_with("-->"))
        {
            return Self::Blank;
        }
        if let Some(note) = text.strip_prefix('>').filter(|_| !line.starts_with('>')) {
            return Self::Note(note);
        }
        let title = text.trim_start_matches('#');
        if title.len() < text.len() && !title.starts_with(|c: char| !c.is_whitespace()) {
            let open = title.trim_end_matches('#');
            let level = text.len() - title.len();
            return Self::Heading {
                level,
                text: if open.ends_with(' ') { open } else { title }.trim(),
            };
        }
        if let Some(listed) = listed(text) {
            return listed;
        }
        let below = below.trim();
        let underlined = |mark| below.len() >= 3 && below.chars().all(|c| c == mark);
        match text.strip_suffix(':').or_else(|| wrapped(text, "**")) {
            _ if underlined('=') => Self::Heading { level: 1, text },
            _ if underlined('-') => Self::Heading { level: 2, text },
            Some(text) => Self::Heading { level: 2, text: text.trim_end_matches(':') },
            None => Self::Bare(text),
        }
    }
}

fn listed(line: &str) -> Option<Line<'_>> {
    let text = line.trim_start_matches(['>', ' ']);
    let text = without_bullet(text).unwrap_or(text).trim_start();
    let boxed = BOXES.iter().find_map(|&(mark, checked)| Some((text.strip_prefix(mark)?, checked)));
    let (text, checked) = boxed.unwrap_or((text, false));
    if text.len() == line.len() {
        return None;
    }
    let text = text.trim_start_matches('\u{fe0f}').trim_start();
    let (text, checked) = wrapped(text, "~~").map_or((text, checked), |struck| (struck, true));
    let text =
        ["**", "__", "*", "_", "`"].iter().find_map(|mark| wrapped(text, mark)).unwrap_or(text);
    Some(if text.is_empty() { Line::Blank } else { Line::Listed { checked, text } })
}

fn without_bullet(text: &str) -> Option<&str> {
    let after_digits = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let numbered =
        after_digits.strip_prefix(['.', ')']).filter(|_| after_digits.len() < text.len());
    let rest = match numbered {
        Some(rest) => rest,
        None => match text.strip_prefix(SURE_BULLETS) {
            Some(rest) => return Some(rest),
            None => text.strip_prefix(BULLETS)?,
        },
    };
    // `1.5 kg` is no numbering and `-2 eggs` no bullet, but `-milk` has one.
    let lacks_space =
        rest.starts_with(|c: char| c.is_alphabetic() || c == '[') && text.starts_with('-');
    let lacks_space = lacks_space || (numbered.is_some() && rest.starts_with(char::is_alphabetic));
    (rest.is_empty() || rest.starts_with(char::is_whitespace) || lacks_space).then_some(rest)
}

fn wrapped<'a>(text: &'a str, mark: &str) -> Option<&'a str> {
    let inside = text.strip_prefix(mark)?.strip_suffix(mark)?;
    (!inside.is_empty() && !inside.contains(mark)).then_some(inside)
}

/// Puts a backslash before whatever the reader, or a Markdown viewer, would take for markup.
pub(super) fn escape(text: &str, style: Style) -> String {
    let mut escaped = String::with_capacity(text.len());
    for (at, c) in text.char_indices() {
        let next = text[at + c.len_utf8()..].chars().next();
        let is_markup = match c {
            '\\' => true,
            '>' if at == 0 => true,
            '#' if next.is_none() => true,
            '&' => style == Style::Markdown && next.is_some_and(|next| next != ' '),
            _ => style == Style::Markdown && "*_`~[]<>".contains(c),
        };
        if is_markup {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}

/// Drops each backslash that stands before punctuation, as Markdown does.
pub(super) fn unescape(text: &str) -> String {
    let mut chars = text.chars().peekable();
    let mut plain = String::with_capacity(text.len());
    while let Some(c) = chars.next() {
        plain.push(chars.next_if(|next| c == '\\' && next.is_ascii_punctuation()).unwrap_or(c));
    }
    plain
}
