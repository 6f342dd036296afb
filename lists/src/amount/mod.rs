//! How much of an item is wanted: exact decimals with a unit.
//!
//! An amount is held as a whole number of millionths of the smallest unit of its kind. So sums are
//! exact, and the same in whatever order devices add them up.

mod error;
mod sum;
mod unit;
mod wire;

use std::cmp::Ordering;
use std::fmt;

pub use error::AmountError;
use error::PLACES;
pub use rust_decimal::Decimal;
pub use sum::Amounts;
pub use unit::Unit;

/// Where sums stop growing. It fits the 96 bits of a [`Decimal`].
const MAX_MILLIONTHS: u128 = 10u128.pow(27);

/// A quantity above zero, such as `2` or `1.5 kg`.
///
/// Amounts sort by kind, then by size: `900 g` comes before `1 kg`. `1000 g` and `1 kg` are shown
/// differently and so are not equal; [`Amount::compare`] looks at size alone.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Amount {
    /// Millionths of the smallest unit of its kind: `1 g` is 1000 mg, and so 10^9.
    millionths: u128,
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
            Some(millionths) if millionths <= MAX_MILLIONTHS => Ok(Self { millionths, unit }),
            _ => Err(AmountError::TooLarge),
        }
    }

    /// A number of things. `None` for zero.
    pub fn count(count: u32) -> Option<Self> {
        Self::new(count.into(), Unit::COUNT).ok()
    }

    /// The number, in [`Amount::unit`], with no trailing zeros.
    pub fn value(&self) -> Decimal {
        Decimal::from_i128_with_scale(self.millionths as i128, PLACES + self.unit.exponent())
            .normalize()
    }

    /// The unit.
    pub fn unit(&self) -> &Unit {
        &self.unit
    }

    /// Which is more, or `None` if the units do not add up.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        self.unit.adds_to(&other.unit).then(|| self.millionths.cmp(&other.millionths))
    }

    /// The sum, in the larger of the two units, or `None` if the units do not add up.
    pub fn plus(&self, other: &Self) -> Option<Self> {
        let larger = if other.unit.exponent() > self.unit.exponent() { other } else { self };
        self.unit.adds_to(&other.unit).then(|| Self {
            millionths: (self.millionths + other.millionths).min(MAX_MILLIONTHS),
            unit: larger.unit.clone(),
        })
    }

    /// What is left, in this amount's unit, once `other` is taken away; `None` if nothing is.
    /// An amount whose unit does not add up with this one takes nothing away.
    pub fn minus(&self, other: &Self) -> Option<Self> {
        let taken = if self.unit.adds_to(&other.unit) { other.millionths } else { 0 };
        (self.millionths > taken)
            .then(|| Self { millionths: self.millionths - taken, unit: self.unit.clone() })
    }
}

impl Ord for Amount {
    fn cmp(&self, other: &Self) -> Ordering {
        let ours = (self.unit.kind(), self.millionths, self.unit.exponent());
        ours.cmp(&(other.unit.kind(), other.millionths, other.unit.exponent()))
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
