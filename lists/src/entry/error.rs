//! Why typed text is no entry.

use crate::amount::AmountError;
use crate::name::NameError;

/// The largest number in a typed amount.
pub const MAX_AMOUNT: u32 = 1_000_000_000;

/// Why an entry is refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EntryError {
    /// A number such as `1,500`, which is 1500 in some countries and 1.5 in others.
    #[error(
        "is the mark in {0} a thousands mark or a decimal? Write thousands with no mark, as in \
         1500, and decimals with fewer or more than three places, as in 1.5"
    )]
    AmbiguousNumber(String),
    /// A fraction such as `1/0`.
    #[error("{0} divides by zero: write a fraction such as 1/2")]
    DivisionByZero(String),
    /// More than [`MAX_AMOUNT`].
    #[error("an amount may be at most {MAX_AMOUNT}")]
    TooLarge,
    /// An amount with no item, such as `500 g`.
    #[error("\"{0}\" is an amount with no item: say what of, as in \"{0} rice\"")]
    NoItem(String),
    /// Text that had to be an amount is none.
    #[error("\"{0}\" is not an amount: write it like 2, 1.5 kg or 1/2 l")]
    NotAnAmount(String),
    /// The number is no good as an amount.
    #[error(transparent)]
    Amount(#[from] AmountError),
    /// The name is empty or too long.
    #[error(transparent)]
    Name(#[from] NameError),
}
