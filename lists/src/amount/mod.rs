//! How much of an item is wanted: exact decimals with a unit.
//!
//! An amount is held as a whole number of millionths of the smallest unit of its kind. So sums are
//! exact, and the same in whatever order devices add them up.

mod sum;
mod unit;
mod wire;

use std::cmp::Ordering;
use std::fmt;

pub use rust_decimal::Decimal;
pub use sum::Amounts;
pub use unit::Unit;

/// Decimal places in an amount of the smallest unit of a kind.
const PLACES: u32 = 6;
/// Where sums stop growing. It fits the 96 bits of a [`Decimal`].
const MAX_QUANTA: u128 = 10u128.pow(27);

/// Why a number and a unit make no amount.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AmountError {
    /// Zero, or less.
    #[error("an amount must be more than zero")]
    NotPositive,
    /// Larger than any sum may grow.
    #[error("the amount is too large")]
    TooLarge,
    /// Too many decimal places.
    #[error("an amount may have at most {PLACES} decimal places")]
    TooPrecise,
    /// The text cannot be a unit.
    #[error("\"{0}\" is no unit: a unit is a word of at most {max} characters", max = unit::UNIT_CHARS)]
    Unit(String),
}

/// A quantity above zero, such as `2` or `1.5 kg`.
///
/// Amounts sort by kind, then by size: `900 g` comes before `1 kg`. `1000 g` and `1 kg` are shown
/// differently and so are not equal; [`Amount::compare`] looks at size alone.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Amount {
    quanta: u128,
    unit: Unit,
}

impl Amount {
    /// `value` of `unit`.
    pub fn new(value: Decimal, unit: Unit) -> Result<Self, AmountError> {
        let value = value.normalize();
        let digits = u128::try_from(value.mantissa()).ok().filter(|&digits| digits > 0);
        let digits = digits.ok_or(AmountError::NotPositive)?;
        let shift = (PLACES + unit.exponent()).checked_sub(value.scale());
        let shift = shift.ok_or(AmountError::TooPrecise)?;
        match digits.checked_mul(10u128.pow(shift)) {
            Some(quanta) if quanta <= MAX_QUANTA => Ok(Self { quanta, unit }),
            _ => Err(AmountError::TooLarge),
        }
    }

    /// A number of things. `None` for zero.
    pub fn count(count: u32) -> Option<Self> {
        Self::new(count.into(), Unit::COUNT).ok()
    }

    /// The number, in [`Amount::unit`], with no trailing zeros.
    pub fn value(&self) -> Decimal {
        Decimal::from_i128_with_scale(self.quanta as i128, PLACES + self.unit.exponent())
            .normalize()
    }

    /// The unit.
    pub fn unit(&self) -> &Unit {
        &self.unit
    }

    /// Which is more, or `None` if the units do not add up.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        self.unit.adds_to(&other.unit).then(|| self.quanta.cmp(&other.quanta))
    }

    /// The sum, in the larger of the two units, or `None` if the units do not add up.
    pub fn plus(&self, other: &Self) -> Option<Self> {
        let larger = if other.unit.exponent() > self.unit.exponent() { other } else { self };
        self.unit.adds_to(&other.unit).then(|| Self {
            quanta: (self.quanta + other.quanta).min(MAX_QUANTA),
            unit: larger.unit.clone(),
        })
    }

    /// What is left, in this amount's unit, once `other` is taken away; `None` if nothing is.
    /// An amount whose unit does not add up with this one takes nothing away.
    pub fn minus(&self, other: &Self) -> Option<Self> {
        let taken = if self.unit.adds_to(&other.unit) { other.quanta } else { 0 };
        (self.quanta > taken).then(|| Self { quanta: self.quanta - taken, unit: self.unit.clone() })
    }
}

impl Ord for Amount {
    fn cmp(&self, other: &Self) -> Ordering {
        let ours = (self.unit.kind(), self.quanta, self.unit.exponent());
        ours.cmp(&(other.unit.kind(), other.quanta, other.unit.exponent()))
    }
}

impl PartialOrd for Amount {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.value();
        match self.unit.name() {
            None => write!(f, "{value}"),
            Some(_) if value > Decimal::ONE => write!(f, "{value} {}", self.unit.plural()),
            Some(unit) => write!(f, "{value} {unit}"),
        }
    }
}

impl fmt::Debug for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Amount({self})")
    }
}
