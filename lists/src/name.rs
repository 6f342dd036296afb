//! Item names: what is shown, when two are the same item, and how a typed name finds one.

use std::fmt;
use std::str::FromStr;

use caseless::Caseless;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

/// Characters in an item's name.
pub const NAME_CHARS: usize = 200;

/// Why text cannot be a name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NameError {
    /// Nothing visible is left after [`clean`].
    #[error("the name is empty")]
    Empty,
    /// Longer than [`NAME_CHARS`].
    #[error("a name may have at most {NAME_CHARS} characters, and this one has {0}: shorten it")]
    TooLong(usize),
}

/// Makes text safe to show on one line: drops control characters and those that reorder or hide
/// text, and turns each run of white space into one space, with none at the ends.
pub fn clean(text: &str) -> String {
    let kept: String = text.chars().filter(|&c| c.is_whitespace() || !is_unsafe(c)).collect();
    kept.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The clean start of `text`, short enough to quote in a message.
#[doc(hidden)]
pub fn excerpt(text: &str) -> String {
    let text = clean(text);
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

fn is_unsafe(c: char) -> bool {
    let bidi = matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}');
    c.is_control()
        || bidi
        || matches!(c, '\u{ad}' | '\u{200b}' | '\u{2060}'..='\u{206f}' | '\u{feff}')
}

/// Joiners and variation selectors: emoji and some scripts need them, but they spell nothing.
fn is_presentation(c: char) -> bool {
    matches!(c, '\u{200c}' | '\u{200d}' | '\u{fe00}'..='\u{fe0f}')
}

/// A name as it was typed: [`clean`], not empty, and of at most [`NAME_CHARS`] characters.
///
/// Equality is of spellings. Two names are the same item if their [keys](ItemName::key) are equal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct ItemName(String);

impl ItemName {
    /// Cleans `text` and checks it.
    pub fn new(text: &str) -> Result<Self, NameError> {
        let text = clean(text);
        if text.chars().all(|c| c == ' ' || is_presentation(c)) {
            return Err(NameError::Empty);
        }
        match text.nfc().count().min(text.chars().count()) {
            length if length > NAME_CHARS => Err(NameError::TooLong(length)),
            _ => Ok(Self(text)),
        }
    }

    /// The spelling.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The identity of the item.
    pub fn key(&self) -> ItemKey {
        ItemKey::new(&self.0)
    }
}

impl TryFrom<String> for ItemName {
    type Error = NameError;

    fn try_from(text: String) -> Result<Self, NameError> {
        Self::new(&text)
    }
}

impl FromStr for ItemName {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        Self::new(text)
    }
}

impl AsRef<str> for ItemName {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for ItemName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// A name after Unicode normalisation, case folding and tidying of spaces. Accents count.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ItemKey(String);

impl ItemKey {
    /// The key of any text.
    pub fn new(text: &str) -> Self {
        let text = clean(text);
        if text.is_ascii() {
            return Self(text.to_ascii_lowercase());
        }
        // Unicode's compatibility caseless match. Phones type a curly apostrophe unasked.
        let spelled = text.chars().filter(|&c| !is_presentation(c));
        let spelled = spelled.map(|c| if c == '’' { '\'' } else { c });
        let folded = spelled.nfd().default_case_fold().nfkd().default_case_fold().nfkc();
        Self(clean(&folded.collect::<String>()))
    }

    /// The folded text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The folded text without accents, as typed on a keyboard that has none.
    pub fn unaccented(&self) -> String {
        let letters = self.0.nfd().filter(|c| !matches!(c, '\u{300}'..='\u{36f}'));
        // Unicode does not decompose a stroke or a missing dot.
        let plain = letters.map(|c| match c {
            'ø' => 'o',
            'ł' => 'l',
            'đ' => 'd',
            'ı' => 'i',
            other => other,
        });
        plain.nfc().collect()
    }
}

/// What [`find`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Found<T> {
    /// The one that was meant.
    One(T),
    /// Several match equally well.
    Several(Vec<T>),
    /// None matches.
    Missing {
        /// A name that the query may be a slip for.
        suggestion: Option<T>,
    },
}

/// Finds `query` among `names`: the exact name, then without accents, then as a prefix.
pub fn find<T: AsRef<str>>(query: &str, names: impl IntoIterator<Item = T>) -> Found<T> {
    let query = ItemKey::new(query);
    let mut others = Vec::new();
    let mut exact = Vec::new();
    for name in names {
        match ItemKey::new(name.as_ref()) {
            key if key == query => exact.push(name),
            key => others.push((key, name)),
        }
    }
    if !exact.is_empty() {
        return one_or_several(exact);
    }
    let query = query.unaccented();
    if query.is_empty() {
        return Found::Missing { suggestion: None };
    }
    let others: Vec<_> = others.into_iter().map(|(key, name)| (key.unaccented(), name)).collect();
    let whole = others.iter().any(|(plain, _)| *plain == query);
    let (matches, rest): (Vec<_>, Vec<_>) = others
        .into_iter()
        .partition(|(plain, _)| if whole { *plain == query } else { plain.starts_with(&query) });
    if !matches.is_empty() {
        return one_or_several(matches.into_iter().map(|(_, name)| name).collect());
    }
    let scored = rest.into_iter().filter_map(|(plain, name)| Some((slips(&query, &plain)?, name)));
    Found::Missing { suggestion: scored.min_by_key(|(slips, _)| *slips).map(|(_, name)| name) }
}

fn one_or_several<T>(matches: Vec<T>) -> Found<T> {
    match <[T; 1]>::try_from(matches) {
        Ok([one]) => Found::One(one),
        Err(several) => Found::Several(several),
    }
}

/// How far `query` is from `name`, if it is near enough to suggest.
fn slips(query: &str, name: &str) -> Option<usize> {
    let length = query.chars().count();
    let allowed = (length / 3).clamp(1, 3);
    let near = name.chars().count().abs_diff(length) <= allowed;
    let distance = near.then(|| strsim::osa_distance(query, name)).filter(|&d| d <= allowed);
    distance.or_else(|| (length >= 3 && name.contains(query)).then_some(allowed + 1))
}

/// Another item that `name` may have been meant as: its plural or singular, the same letters with
/// other accents or hyphens, or a long name one slip away.
pub fn near_twin<T: AsRef<str>>(name: &str, names: impl IntoIterator<Item = T>) -> Option<T> {
    let letters = |key: &ItemKey| key.unaccented().replace([' ', '-'], "");
    let key = ItemKey::new(name);
    let ours = letters(&key);
    names.into_iter().find(|other| {
        let other = ItemKey::new(other.as_ref());
        other != key && are_twins(&ours, &letters(&other))
    })
}

fn are_twins(a: &str, b: &str) -> bool {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    // Names that differ in a digit, such as sizes, differ on purpose.
    let digits = |text: &str| text.matches(char::is_numeric).collect::<String>();
    long.len() - short.len() <= 2
        && (short == long
            || singulars(long).any(|singular| singular == short)
            || (short.chars().count() >= 7
                && digits(short) == digits(long)
                && strsim::osa_distance(short, long) == 1))
}

/// What `word` would be in the singular, if it is an English plural.
pub(crate) fn singulars(word: &str) -> impl Iterator<Item = String> {
    [("s", ""), ("es", ""), ("ies", "y"), ("ves", "f")]
        .into_iter()
        .filter_map(|(plural, singular)| Some(format!("{}{singular}", word.strip_suffix(plural)?)))
}
