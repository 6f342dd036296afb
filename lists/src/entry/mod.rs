//! Entries as people type them: `2 eggs`, `rice 500 g`, `1 ½ kg potatoes`.
//!
//! An amount is looked for before the name, then after it. When in doubt the text stays in the
//! name, so a wrong reading never changes a number.

mod error;
mod number;

use std::fmt;
use std::str::FromStr;

use rust_decimal::Decimal;

use crate::amount::{Amount, Unit};
use crate::name::{ItemName, clean, excerpt};
pub use error::{EntryError, MAX_AMOUNT};
use number::Number;

/// After one of these words a number describes the item, or starts a range: `9 volt battery`.
const DESCRIBING: &[&str] = &[
    "percent", "pct", "v", "volt", "w", "watt", "mm", "in", "inch", "ply", "year", "month",
    "minute", "hour", "gb", "tb", "up", "spice", "grain", "island", "to", "or", "and", "for",
];

/// Before one of these words, a unit in the singular is part of the name: `1 can opener`.
const COMPOUNDS: &[&str] = &["opener", "brush", "cake", "clip", "cutter", "holder", "liner", "lid"];

/// An item, and how much of it if that was said.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The item.
    pub name: ItemName,
    /// How much.
    pub amount: Option<Amount>,
}

impl Entry {
    /// An entry whose whole text is the name.
    pub fn literal(text: &str) -> Result<Self, EntryError> {
        Ok(Self { name: ItemName::new(text)?, amount: None })
    }
}

impl FromStr for Entry {
    type Err = EntryError;

    fn from_str(text: &str) -> Result<Self, EntryError> {
        parse(text)
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.amount {
            Some(amount) => write!(f, "{amount} {}", self.name),
            None => write!(f, "{}", self.name),
        }
    }
}

/// Cuts text into entries at each comma that is not between two digits. Empty ones are left out.
pub fn split(text: &str) -> Vec<&str> {
    let is_digit = |c: char| c.is_ascii_digit();
    let cuts = text
        .match_indices(',')
        .map(|(at, _)| at)
        .filter(|&at| !(text[..at].ends_with(is_digit) && text[at + 1..].starts_with(is_digit)));
    let mut start = 0;
    let parts = cuts.chain([text.len()]).map(|end| {
        let part = text[start..end].trim();
        start = end + 1;
        part
    });
    parts.filter(|part| !part.is_empty()).collect()
}

/// Reads one entry.
///
/// ```
/// let entry = cesto_lists::entry::parse("potatoes 1,5kg")?;
/// assert_eq!(entry.to_string(), "1.5 kg potatoes");
/// # Ok::<(), cesto_lists::entry::EntryError>(())
/// ```
pub fn parse(text: &str) -> Result<Entry, EntryError> {
    let text = clean(text);
    let found = amount_first(&text).or_else(|| amount_last(&text));
    let Some((measure, name)) = found.filter(|(measure, name)| !is_partial(measure, name)) else {
        return Entry::literal(&text);
    };
    let amount = measure.into_amount()?;
    if name.is_empty() {
        return Err(EntryError::NoItem(excerpt(&text)));
    }
    Ok(Entry { name: ItemName::new(name)?, amount: Some(amount) })
}

/// Whether a weight or volume leaves some of the amount in the name, as in `2 lb 4 oz beef` and
/// `500 g rice x2`.
fn is_partial(measure: &Measure, name: &str) -> bool {
    let is_size = |unit: &Unit| unit.is_metric() || matches!(unit.name(), Some("lb" | "oz"));
    let second = || amount_first(name).or_else(|| amount_last(name));
    measure.unit.as_ref().is_some_and(is_size) && second().is_some_and(|(m, _)| m.unit.is_some())
}

/// Reads text that is certain to be an amount and nothing else, so any word may be its unit.
pub fn parse_amount(text: &str) -> Result<Amount, EntryError> {
    let text = clean(text);
    let not_an_amount = || EntryError::NotAnAmount(excerpt(&text));
    let bare = text.strip_prefix(['x', 'X', '×']).map_or(&*text, str::trim_start);
    let (number, unit) = number::leading(bare).ok_or_else(not_an_amount)?;
    // `2-3` and `2 x 500 g` hold a second number.
    if unit.contains(|c: char| c.is_ascii_digit()) {
        return Err(not_an_amount());
    }
    Ok(Amount::new(number?, Unit::new(unit)?)?)
}

/// A number with the unit or `x` that follows it, if any.
struct Measure {
    number: Number,
    unit: Option<Unit>,
}

impl Measure {
    fn into_amount(self) -> Result<Amount, EntryError> {
        match self.number? {
            number if number > Decimal::from(MAX_AMOUNT) => Err(EntryError::TooLarge),
            number => Ok(Amount::new(number, self.unit.unwrap_or(Unit::COUNT))?),
        }
    }
}

fn first_word(text: &str) -> (&str, &str) {
    text.split_once(' ').unwrap_or((text, ""))
}

/// Reads `2`, `2x`, `x2`, `500g` or `2 fl oz` from the start of `text`, up to the end of a word.
fn measure(text: &str) -> Option<(Measure, &str)> {
    let times = |number| Measure { number, unit: Some(Unit::COUNT) };
    if let Some(rest) = text.strip_prefix(['x', 'X', '×']) {
        let (number, rest) = number::leading(rest.trim_start())?;
        return first_word(rest).0.is_empty().then(|| (times(number), rest.trim_start()));
    }
    let (number, rest) = number::leading(text)?;
    let attached = !rest.is_empty() && !rest.starts_with(' ');
    let rest = rest.trim_start();
    let packs = |size| measure_with_unit(size).is_some_and(|unit| unit != Unit::COUNT);
    if let Some(name) = rest.strip_prefix(['x', 'X', '×', '*'])
        && (name.starts_with(' ') || !rest.starts_with(['x', 'X']) || packs(name))
    {
        // `2 x 4 timber` is a size.
        let next = first_word(name.trim_start()).0;
        let is_size = attached != name.starts_with(' ')
            && !next.starts_with('0')
            && next.parse::<u32>().is_ok()
            && !packs(name.trim_start());
        return (!is_size).then(|| (times(number), name.trim_start()));
    }
    // `3M tape` and `5G router` are not metres and grams.
    let word = first_word(rest).0;
    let is_brand = word == "M" || (word == "G" && attached && text.find('G') == Some(1));
    // A `6 pack` is one pack of six.
    let is_pack = ["pack", "pk"].iter().any(|pack| word.eq_ignore_ascii_case(pack));
    if is_pack && number.as_ref().is_ok_and(|&number| number >= 4.into()) {
        return None;
    }
    match unit(rest).filter(|_| !is_brand) {
        Some((unit, rest)) => Some((Measure { number, unit: Some(unit) }, rest)),
        None => (!attached).then_some((Measure { number, unit: None }, rest)),
    }
}

/// The unit of the measure that `text` starts with.
fn measure_with_unit(text: &str) -> Option<Unit> {
    Some(unit(number::leading(text)?.1.trim_start())?.0)
}

/// Reads the unit that `text` starts with, and gives the text after it.
fn unit(text: &str) -> Option<(Unit, &str)> {
    let (word, rest) = first_word(text);
    let (next, after) = first_word(rest);
    let is = |word: &str, other: &str| word.trim_end_matches('.').eq_ignore_ascii_case(other);
    if (is(word, "fl") || is(word, "fluid")) && Unit::known(next) == Unit::known("oz") {
        return Some((Unit::known("fl oz")?, after));
    }
    let next = next.to_lowercase();
    let is_compound = !word.ends_with(['s', 'S'])
        && COMPOUNDS.iter().any(|noun| next.strip_prefix(noun).is_some_and(|s| s.len() <= 2))
        && after.is_empty();
    let unit = Unit::known(word.trim_end_matches([',', ':']))?;
    (unit.is_metric() || unit == Unit::COUNT || !is_compound).then_some((unit, rest))
}

/// Reads an amount before the name, as in `2 kg of rice`, and gives the name.
fn amount_first(text: &str) -> Option<(Measure, &str)> {
    let (measure, name) = measure(text)?;
    let (word, rest) = first_word(name);
    match &measure.unit {
        // In `2 bags` and `6 rolls` the word is the item.
        Some(unit) if name.is_empty() && !unit.is_metric() && *unit != Unit::COUNT => {
            let name = number::leading(text)?.1.strip_prefix(' ')?;
            Some((Measure { unit: None, ..measure }, name))
        }
        Some(_) if word.eq_ignore_ascii_case("of") => Some((measure, rest)),
        Some(_) if matches!(word, "-" | "–" | "—") => Some((measure, rest)),
        Some(_) => Some((measure, name)),
        None => is_count(&measure.number, name).then_some((measure, name)),
    }
}

/// Whether a bare number before `name` says how many.
fn is_count(number: &Number, name: &str) -> bool {
    let word = first_word(name).0.to_lowercase();
    // `2015 rioja` names a year, but `2000 napkins` is a count.
    let is_vintage = number.as_ref().is_ok_and(|number| {
        (Decimal::from(1900)..Decimal::from(2100)).contains(number) && *number != 2000.into()
    });
    // `1 500 g flour` may be 1500 g, and `1 1/3 cups` is not one of anything.
    let digits = word.chars().take_while(char::is_ascii_digit).count();
    let number_goes_on = digits == 3
        || word[digits..].starts_with(['/', '⁄'])
        || word.starts_with(|c| matches!(c, '¼'..='¾' | '⅐'..='⅞'));
    let describes = DESCRIBING.contains(&word.as_str())
        || word.starts_with(['%', '°', '℃', '-', '–', '+', '/', '&', '$', '€', '£'])
        || word == "\"";
    !(word.is_empty() || is_vintage || number_goes_on || describes)
}

/// Reads an amount after the name, as in `rice 2 kg` and `eggs (x6)`, and gives the name. There a
/// number needs a unit or an `x`, since `omega 3` and `flour type 405` are names.
fn amount_last(text: &str) -> Option<(Measure, &str)> {
    let whole = |text| {
        let (measure, rest) = measure(text)?;
        (rest.is_empty() && measure.unit.is_some()).then_some(measure)
    };
    let (measure, name) = match text.strip_suffix(')').and_then(|text| text.rsplit_once('(')) {
        Some((name, inside)) => (whole(inside.trim())?, name),
        None => {
            // The longest amount, `1 1/2 fl oz`, has four words.
            let starts: Vec<_> = text.rmatch_indices([' ', '×']).take(4).collect();
            let mut longest_first = starts.into_iter().rev().map(|(at, _)| text.split_at(at));
            let (measure, name, end) = longest_first.find_map(|(name, end)| {
                let end = end.trim_start();
                Some((whole(end)?, name, end))
            })?;
            if continues(name, end) {
                return None;
            }
            (measure, name)
        }
    };
    let name = name.trim_end_matches([' ', ',', ':', '-', '–', '—']);
    (!name.is_empty()).then_some((measure, name))
}

/// Whether `end` is only the last part of something with numbers in it, as in `water 6 x 1.5 l`,
/// `apples 2 to 3 kg`, `rice 1 500 g` and `timber 2 x 4`.
fn continues(name: &str, end: &str) -> bool {
    let is_number = |word: &str| number::leading(word).is_some_and(|(_, rest)| rest.is_empty());
    let mut words = name.rsplit(' ');
    let last = words.next().unwrap_or_default();
    if ["x", "X", "×", "*", "to", "or", "-", "–"].contains(&last) {
        return words.next().is_some_and(is_number);
    }
    if last.strip_suffix(['x', 'X', '×']).is_some_and(is_number) {
        return true;
    }
    let thousands = last.len() <= 2 && end.chars().take_while(char::is_ascii_digit).count() == 3;
    is_number(last)
        && !last.starts_with('0')
        && (thousands || end.starts_with('×') || end.starts_with("x "))
}
