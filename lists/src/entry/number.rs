//! Numbers as people write them: `2`, `1.5`, `1,5`, `1/2`, `½`, `1 ½` and `1 1/2`.

use rust_decimal::Decimal;
use unicode_normalization::UnicodeNormalization;

use super::error::EntryError;
use crate::amount::AmountError;
use crate::name::excerpt;

/// Text that is surely a number. One that is no good as an amount is a fault only if the words
/// around it make it an amount: `0 eggs` is refused, and `0% yogurt` is a name.
pub(super) type Number = Result<Decimal, EntryError>;

/// Reads the number that `text` starts with, and gives the text after it.
pub(super) fn leading(text: &str) -> Option<(Number, &str)> {
    if let Some(unsigned) = text.strip_prefix(['-', '−']) {
        let (_, rest) = unsigned_number(unsigned)?;
        return Some((Err(AmountError::NotPositive.into()), rest));
    }
    unsigned_number(text)
}

fn unsigned_number(text: &str) -> Option<(Number, &str)> {
    let (written, rest) = numeral(text)?;
    if written.contains('/') {
        return Some((fraction(&written)?, rest));
    }
    let number = decimal(&written)?;
    if !written.contains(['.', ','])
        && let Some((part, rest)) = numeral(rest.strip_prefix(' ').unwrap_or(rest))
        && part.contains('/')
    {
        let sum = match (number, fraction(&part)?) {
            (Ok(whole), Ok(part)) if part < Decimal::ONE => Ok(whole.checked_add(part)?),
            (Ok(_), Ok(_)) => return None,
            (Err(fault), _) | (_, Err(fault)) => Err(fault),
        };
        return Some((sum, rest));
    }
    Some((number, rest))
}

/// One run of digits and marks, or one sign such as `½`, respelled in ASCII.
fn numeral(text: &str) -> Option<(String, &str)> {
    let respell = |part: &str| part.nfkc().map(|c| if c == '⁄' { '/' } else { c }).collect();
    let first = text.chars().next()?;
    let end = if matches!(first, '¼'..='¾' | '⅐'..='⅞') {
        first.len_utf8()
    } else {
        let is_digit = |c: char| c.is_ascii_digit() || matches!(c, '０'..='９');
        let run = text.split(|c| !is_digit(c) && !".,/⁄．／".contains(c)).next()?;
        run.trim_end_matches(|c| !is_digit(c)).len()
    };
    (end > 0).then(|| (respell(&text[..end]), &text[end..]))
}

/// `None` also for a fraction with no exact decimal, such as a third: rounding would be a guess.
fn fraction(written: &str) -> Option<Number> {
    let (above, below) = written.split_once('/')?;
    let (above, below): (u32, u32) = (above.parse().ok()?, below.parse().ok()?);
    if below == 0 {
        return Some(Err(EntryError::DivisionByZero(excerpt(written))));
    }
    // `80/20 mince` and `50/50 bread` are blends.
    let is_measure = below <= 16 && above < 10 && above != below;
    let is_exact = u64::from(above) * 10_000 % u64::from(below) == 0;
    (is_measure && is_exact).then(|| Ok(Decimal::from(above) / Decimal::from(below)))
}

fn decimal(written: &str) -> Option<Number> {
    let (whole, places) = written.split_once(['.', ',']).unwrap_or((written, ""));
    // `00 flour` and `007` are labels.
    if whole.len() > 1 && whole.starts_with('0') {
        return None;
    }
    let mut groups = places.split(['.', ',']);
    let may_be_thousands = matches!(whole.len(), 1..=3)
        && whole != "0"
        && groups.next().is_some_and(|group| group.len() == 3);
    if may_be_thousands {
        return Some(Err(EntryError::AmbiguousNumber(excerpt(written))));
    }
    if places.contains(['.', ',']) {
        return None;
    }
    let fault =
        if whole.len() > places.len() { AmountError::TooLarge } else { AmountError::TooPrecise };
    Some(Decimal::from_str_exact(&format!("0{whole}.{places}0")).map_err(|_| fault.into()))
}
