//! An amount's two encodings: `{"value": 1.5, "unit": "kg"}` in JSON, and digits, decimal places
//! and unit in a list's bytes.

use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Amount, AmountError, Decimal, Unit};

/// An amount as JSON has it.
#[derive(Serialize, Deserialize)]
struct Json {
    value: serde_json::Number,
    #[serde(default)]
    unit: Option<String>,
}

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let value = self.value();
        if serializer.is_human_readable() {
            let value = value.to_string().parse().map_err(S::Error::custom)?;
            Json { value, unit: self.unit.name().map(str::to_owned) }.serialize(serializer)
        } else {
            (value.mantissa().unsigned_abs(), value.scale(), &self.unit).serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            from_json(&Json::deserialize(deserializer)?).map_err(D::Error::custom)
        } else {
            let (digits, places, unit) = Deserialize::deserialize(deserializer)?;
            from_parts(digits, places, unit).ok_or_else(|| D::Error::custom("not an amount"))
        }
    }
}

fn from_json(json: &Json) -> Result<Amount, AmountError> {
    // A float prints as the shortest decimal that gives it back, and never with an exponent.
    let text = match json.value.as_f64() {
        Some(float) if json.value.is_f64() => float.to_string(),
        _ => json.value.to_string(),
    };
    let value = text.parse().map_err(|_| AmountError::TooLarge)?;
    Amount::new(value, Unit::new(json.unit.as_deref().unwrap_or_default())?)
}

fn from_parts(digits: u128, places: u32, unit: Unit) -> Option<Amount> {
    let value = Decimal::try_from_i128_with_scale(digits.try_into().ok()?, places).ok()?;
    // One encoding for each amount: 1.50 is not a second way to write 1.5.
    if value.normalize().scale() != places {
        return None;
    }
    Amount::new(value, unit).ok()
}
