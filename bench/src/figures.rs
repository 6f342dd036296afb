//! What was measured, round by round, and how it is reported.

use std::collections::BTreeMap;
use std::fmt;

use serde_json::{Map, Value, json};

/// The bound that a figure must keep.
#[derive(Clone, Copy)]
enum Target {
    AtLeast(f64),
    AtMost(f64),
}

const TARGETS: [(&str, Target); 8] = [
    ("write_vs_etcd", Target::AtLeast(2.0)),
    ("read_vs_etcd", Target::AtLeast(2.0)),
    ("write_vs_redis", Target::AtLeast(1.0)),
    ("write_p50_vs_etcd", Target::AtMost(0.6)),
    ("memory_vs_etcd", Target::AtMost(0.5)),
    ("add_vs_taskwarrior", Target::AtMost(2.0)),
    ("list_bytes", Target::AtMost(2000.0)),
    ("failed_with_one_node_down", Target::AtMost(0.0)),
];

/// What each round measured, by the figure's name.
#[derive(Default)]
pub struct Figures(BTreeMap<String, Vec<f64>>);

/// One figure over all rounds.
pub struct Summary {
    /// The median; for failures, the total.
    pub value: f64,
    pub min: f64,
    pub max: f64,
}

impl Figures {
    pub fn add(&mut self, name: &str, value: f64) {
        self.0.entry(name.into()).or_default().push(value);
    }

    /// Adds the ratio of two figures of the latest round.
    pub fn ratio(&mut self, name: &str, over: &str, under: &str) {
        let last = |name| self.0.get(name).and_then(|rounds| rounds.last());
        if let Some((over, under)) = last(over).zip(last(under)) {
            self.add(name, over / under);
        }
    }

    pub fn summary(&self, name: &str) -> Option<Summary> {
        let rounds = self.0.get(name)?;
        Some(Summary {
            value: if name.starts_with("failed") { rounds.iter().sum() } else { median(rounds) },
            min: rounds.iter().copied().reduce(f64::min)?,
            max: rounds.iter().copied().reduce(f64::max)?,
        })
    }

    /// Each figure under its name, then `spread` and `missed`.
    pub fn json(&self) -> Value {
        let (mut all, mut spread, mut missed) = (Map::new(), Map::new(), Vec::new());
        for (name, Summary { value, min, max }, target) in self.rows() {
            all.insert(name.into(), number(value));
            spread.insert(name.into(), json!({"min": number(min), "max": number(max)}));
            missed.extend(target.filter(|target| !target.is_met(value)).map(|_| name));
        }
        all.extend([("spread".into(), spread.into()), ("missed".into(), missed.into())]);
        all.into()
    }

    /// Those with a target first.
    fn rows(&self) -> impl Iterator<Item = (&str, Summary, Option<Target>)> {
        let others = self.0.keys().filter(|name| TARGETS.iter().all(|(known, _)| known != name));
        let names = TARGETS.iter().map(|&(name, target)| (name, Some(target)));
        let names = names.chain(others.map(|name| (name.as_str(), None)));
        names.filter_map(|(name, target)| Some((name, self.summary(name)?, target)))
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{:40}{:>9}{:>9}{:>9}  TARGET", "FIGURE", "MEDIAN", "MIN", "MAX")?;
        for (name, Summary { value, min, max }, target) in self.rows() {
            write!(f, "{name:40}{:>9}{:>9}{:>9}", rounded(value), rounded(min), rounded(max))?;
            match target {
                Some(target) if target.is_met(value) => writeln!(f, "  {target}: met")?,
                Some(target) => writeln!(f, "  {target}: MISSED")?,
                None => writeln!(f)?,
            }
        }
        Ok(())
    }
}

impl Target {
    fn is_met(self, value: f64) -> bool {
        match self {
            Self::AtLeast(least) => value >= least,
            Self::AtMost(most) => value <= most,
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::AtLeast(least) => write!(f, "at least {least}"),
            Self::AtMost(most) => write!(f, "at most {most}"),
        }
    }
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
}

/// To three digits, or to a whole number if that has more.
pub fn rounded(value: f64) -> f64 {
    let scale = 10f64.powf((2.0 - value.log10().floor()).clamp(0.0, 3.0));
    (value * scale).round() / scale
}

fn number(value: f64) -> Value {
    let value = rounded(value);
    if value.fract() == 0.0 { json!(value as u64) } else { json!(value) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_failure_in_any_round_misses_the_target_and_other_figures_take_the_median() {
        let mut figures = Figures::default();
        for (failed, ratio) in [(0.0, 1.0), (1.0, 2.3456), (0.0, 9.0)] {
            figures.add("failed_with_one_node_down", failed);
            figures.add("write_vs_etcd", ratio);
        }
        let json = figures.json();
        assert_eq!(json["write_vs_etcd"], 2.35);
        assert_eq!(json["spread"]["write_vs_etcd"], json!({"min": 1, "max": 9}));
        assert_eq!(json["missed"], json!(["failed_with_one_node_down"]));
    }
}
