//! A total over units that may not add up, such as `2 + 1 l`.

use std::{fmt, slice, vec};

use serde::{Deserialize, Serialize};

use super::{Amount, Unit};

/// At most one [`Amount`] of each kind: the count first, then mass, volume, length and the rest.
/// Empty means that no amount was given.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "Vec<Amount>")]
pub struct Amounts(Vec<Amount>);

impl Amounts {
    /// No amount.
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    /// Adds `amount` to the part of its kind.
    pub fn add(&mut self, amount: &Amount) {
        match self.position(amount.unit()) {
            Ok(at) => {
                if let Some(sum) = self.0[at].plus(amount) {
                    self.0[at] = sum;
                }
            }
            Err(at) => self.0.insert(at, amount.clone()),
        }
    }

    /// Takes `amount` from the part of its kind, which goes if nothing of it is left.
    pub fn subtract(&mut self, amount: &Amount) {
        let Ok(at) = self.position(amount.unit()) else { return };
        match self.0[at].minus(amount) {
            Some(left) => self.0[at] = left,
            None => drop(self.0.remove(at)),
        }
    }

    /// The part that adds up with `unit`.
    pub fn get(&self, unit: &Unit) -> Option<&Amount> {
        self.position(unit).ok().map(|at| &self.0[at])
    }

    /// Whether there is at least `amount`.
    pub fn covers(&self, amount: &Amount) -> bool {
        self.get(amount.unit()).is_some_and(|part| amount.minus(part).is_none())
    }

    /// Whether no amount was given.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The parts, in order.
    pub fn iter(&self) -> slice::Iter<'_, Amount> {
        self.0.iter()
    }

    /// The parts, in order.
    pub fn as_slice(&self) -> &[Amount] {
        &self.0
    }

    fn position(&self, unit: &Unit) -> Result<usize, usize> {
        self.0.binary_search_by(|part| part.unit().kind().cmp(&unit.kind()))
    }
}

impl Extend<Amount> for Amounts {
    fn extend<I: IntoIterator<Item = Amount>>(&mut self, amounts: I) {
        amounts.into_iter().for_each(|amount| self.add(&amount));
    }
}

impl FromIterator<Amount> for Amounts {
    fn from_iter<I: IntoIterator<Item = Amount>>(amounts: I) -> Self {
        let mut sum = Self::new();
        sum.extend(amounts);
        sum
    }
}

impl From<Vec<Amount>> for Amounts {
    fn from(mut amounts: Vec<Amount>) -> Self {
        // In order, each insertion is at the end.
        amounts.sort();
        amounts.into_iter().collect()
    }
}

impl From<Amount> for Amounts {
    fn from(amount: Amount) -> Self {
        Self(vec![amount])
    }
}

impl IntoIterator for Amounts {
    type Item = Amount;
    type IntoIter = vec::IntoIter<Amount>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<'a> IntoIterator for &'a Amounts {
    type Item = &'a Amount;
    type IntoIter = slice::Iter<'a, Amount>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl fmt::Display for Amounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.iter().map(Amount::to_string).collect::<Vec<_>>().join(" + "))
    }
}
