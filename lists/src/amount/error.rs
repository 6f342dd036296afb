//! Why an amount or a unit is refused, and the limits that those messages quote.

/// Decimal places in an amount of the smallest unit of a kind.
pub(super) const PLACES: u32 = 6;
/// Characters in the name of a unit.
pub(super) const UNIT_CHARS: usize = 24;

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
    #[error("\"{0}\" is no unit: a unit is a word of at most {UNIT_CHARS} characters")]
    Unit(String),
}
