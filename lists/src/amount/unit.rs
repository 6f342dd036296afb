//! Units of measure, and the words that people write for them.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::error::{AmountError, UNIT_CHARS};
use crate::name::clean;

/// What a unit measures. Amounts add up exactly when their kinds are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind<'a> {
    Count,
    Mass,
    Volume,
    Length,
    Other(&'a str),
}

/// Symbol, kind, size as a power of ten of the kind's smallest unit, and other spellings.
const METRIC: &[(&str, Kind, u32, &str)] = &[
    ("mg", Kind::Mass, 0, "milligram milligrams"),
    ("g", Kind::Mass, 3, "gr gm gms gram grams gramme grammes gramm"),
    ("kg", Kind::Mass, 6, "kgs kilo kilos kilogram kilograms kilogramme kilogrammes"),
    ("ml", Kind::Volume, 0, "mls millilitre millilitres milliliter milliliters"),
    ("cl", Kind::Volume, 1, "centilitre centilitres centiliter centiliters"),
    ("dl", Kind::Volume, 2, "decilitre decilitres deciliter deciliters"),
    ("l", Kind::Volume, 3, "ℓ lt ltr ltrs litre litres liter liters"),
    ("cm", Kind::Length, 0, "centimetre centimetres centimeter centimeters"),
    ("m", Kind::Length, 2, "metre metres meter meters"),
];

/// Singular, plural, and other spellings.
const OTHER: &[(&str, &str, &str)] = &[
    ("lb", "lb", "lbs pound pounds"),
    ("oz", "oz", "ozs ounce ounces"),
    ("fl oz", "fl oz", "floz fl.oz"),
    ("tbsp", "tbsp", "tbs tbsps tablespoon tablespoons"),
    ("tsp", "tsp", "tsps teaspoon teaspoons"),
    ("cup", "cups", ""),
    ("pint", "pints", "pt"),
    ("quart", "quarts", "qt"),
    ("gallon", "gallons", "gal"),
    ("bag", "bags", ""),
    ("bar", "bars", ""),
    ("block", "blocks", ""),
    ("bottle", "bottles", "btl"),
    ("box", "boxes", ""),
    ("bunch", "bunches", ""),
    ("can", "cans", ""),
    ("carton", "cartons", ""),
    ("case", "cases", ""),
    ("clove", "cloves", ""),
    ("crate", "crates", ""),
    ("dozen", "dozen", "doz dozens"),
    ("head", "heads", ""),
    ("jar", "jars", ""),
    ("loaf", "loaves", ""),
    ("pack", "packs", "pk pkg package packages"),
    ("packet", "packets", "pkt"),
    ("pair", "pairs", ""),
    ("piece", "pieces", ""),
    ("pinch", "pinches", ""),
    ("punnet", "punnets", ""),
    ("roll", "rolls", ""),
    ("sachet", "sachets", ""),
    ("slice", "slices", ""),
    ("sprig", "sprigs", ""),
    ("stick", "sticks", ""),
    ("tin", "tins", ""),
    ("tray", "trays", ""),
    ("tub", "tubs", ""),
    ("tube", "tubes", ""),
];

/// Words that say only that the number is a count.
const COUNT: &[&str] = &["x", "×", "pc", "pcs"];

/// A unit such as `kg` or `can`, or a plain count.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Unit(String);

impl Unit {
    /// No unit: the amount is a number of things.
    pub const COUNT: Self = Self(String::new());

    /// The unit that a well-known word stands for, in any letter case: `Grams` gives `g`.
    pub fn known(word: &str) -> Option<Self> {
        let word = word.strip_suffix('.').unwrap_or(word).to_lowercase();
        if COUNT.contains(&word.as_str()) {
            return Some(Self::COUNT);
        }
        let metric = METRIC.iter().map(|&(symbol, _, _, others)| (symbol, symbol, others));
        metric
            .chain(OTHER.iter().copied())
            .find(|(one, many, others)| {
                word == *one || word == *many || others.split_whitespace().any(|w| w == word)
            })
            .map(|(one, ..)| Self(one.to_owned()))
    }

    /// The unit for text that is certain to be one, such as a cell of a `unit` column.
    /// An unknown word is kept, in lower case. Empty text is a count.
    pub fn new(text: &str) -> Result<Self, AmountError> {
        let text = clean(text).to_lowercase();
        Self::known(&text).map_or_else(|| Self::try_from(text), Ok)
    }

    /// The unit's singular name, or `None` for a count.
    pub fn name(&self) -> Option<&str> {
        (!self.0.is_empty()).then_some(&self.0)
    }

    /// Whether amounts in the two units add up.
    pub fn adds_to(&self, other: &Self) -> bool {
        self.kind() == other.kind()
    }

    /// Whether this is a metric unit of mass, volume or length.
    pub fn is_metric(&self) -> bool {
        matches!(self.kind(), Kind::Mass | Kind::Volume | Kind::Length)
    }

    pub(super) fn kind(&self) -> Kind<'_> {
        match METRIC.iter().find(|row| row.0 == self.0) {
            Some(row) => row.1,
            None => self.name().map_or(Kind::Count, Kind::Other),
        }
    }

    /// The unit's size, as a power of ten of the smallest unit of its kind.
    pub(super) fn exponent(&self) -> u32 {
        METRIC.iter().find(|row| row.0 == self.0).map_or(0, |row| row.2)
    }

    pub(super) fn plural(&self) -> &str {
        OTHER.iter().find(|row| row.0 == self.0).map_or(&self.0, |row| row.1)
    }
}

/// Takes the name exactly as given. A later release may know more units, and a list with one of
/// them must pass through this release unchanged.
impl TryFrom<String> for Unit {
    type Error = AmountError;

    fn try_from(name: String) -> Result<Self, AmountError> {
        // A unit is written right after its number, and `+` and quotes end it in a text file.
        let fits = name.chars().count() <= UNIT_CHARS
            && !name.starts_with(|c: char| c.is_numeric() || ".,/⁄".contains(c))
            && !name.contains(['+', '"'])
            && clean(&name) == name;
        if fits { Ok(Self(name)) } else { Err(AmountError::Unit(crate::name::excerpt(&name))) }
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
