//! One item's needs and purchases, added up.
//!
//! Needs of one group make a *line*, which counts as the largest of them; any other need is a
//! line of its own. A part that was bought joins the open lines that its buyer saw into a *pool*,
//! and is taken from the pool's sum. So two shoppers who each buy one of three leave one, and a
//! need that no buyer saw stays whole.

use std::collections::{BTreeMap, BTreeSet};

use super::fact::{Fact, Group, Need, Part};
use crate::NeedId;
use crate::amount::{Amount, Amounts};

#[derive(Default)]
pub struct Tally {
    pub needs: BTreeMap<NeedId, Standing>,
    pub left: Amounts,
    pub bought: Amounts,
}

pub struct Standing {
    pub amount: Option<Amount>,
    /// Nothing more has to be bought for it.
    pub met: bool,
}

struct Line {
    wanted: Amount,
    /// The largest of its needs that was bought whole.
    ticked: Option<Amount>,
    /// Another line of its pool, or itself.
    parent: usize,
}

impl Line {
    fn rest(&self) -> Option<Amount> {
        self.ticked.as_ref().map_or_else(|| Some(self.wanted.clone()), |t| self.wanted.minus(t))
    }
}

#[derive(Default)]
struct Lines {
    lines: Vec<Line>,
    of_need: BTreeMap<NeedId, usize>,
    of_group: BTreeMap<Group, Vec<usize>>,
}

impl Lines {
    fn add(&mut self, need: &Need, ticked: bool) {
        let Some(amount) = &need.amount else { return };
        let mut rivals = need.group.iter().filter_map(|group| self.of_group.get(group)).flatten();
        let rival = rivals.find(|&&at| self.lines[at].wanted.unit().adds_to(amount.unit()));
        let at = rival.copied().unwrap_or_else(|| {
            let at = self.lines.len();
            self.lines.push(Line { wanted: amount.clone(), ticked: None, parent: at });
            if let Some(group) = need.group {
                self.of_group.entry(group).or_default().push(at);
            }
            at
        });
        let line = &mut self.lines[at];
        line.wanted = amount.max(&line.wanted).clone();
        line.ticked = line.ticked.take().max(ticked.then(|| amount.clone()));
        self.of_need.insert(need.id, at);
    }

    fn pool(&mut self, mut at: usize) -> usize {
        while self.lines[at].parent != at {
            self.lines[at].parent = self.lines[self.lines[at].parent].parent;
            at = self.lines[at].parent;
        }
        at
    }

    /// Pools the open lines that `part` was bought for, and returns one of them.
    fn join(&mut self, part: &Part, ticked: &BTreeSet<NeedId>) -> Option<usize> {
        let mut first = None;
        for need in part.needs.iter().filter(|need| !ticked.contains(need)) {
            let Some(&at) = self.of_need.get(need) else { continue };
            if self.lines[at].rest().is_some_and(|rest| rest.unit().adds_to(part.amount.unit())) {
                let pool = self.pool(at);
                self.lines[pool].parent = *first.get_or_insert(pool);
            }
        }
        first
    }
}

impl Tally {
    pub fn of<'a>(facts: impl Iterator<Item = &'a Fact>) -> Self {
        let (mut needs, mut parts, mut ticked) =
            (BTreeMap::new(), BTreeMap::new(), BTreeSet::new());
        for fact in facts {
            match fact {
                Fact::Need(need) => drop(needs.insert(need.id, need)),
                Fact::Part(part) => drop(parts.insert(part.stamp, part)),
                Fact::Bought { need, .. } => drop(ticked.insert(*need)),
                _ => {}
            }
        }
        let mut lines = Lines::default();
        needs.values().for_each(|need| lines.add(need, ticked.contains(&need.id)));
        let parts: Vec<_> = parts
            .into_values()
            .filter_map(|part| Some((lines.join(part, &ticked)?, part)))
            .collect();

        let mut tally = Self::default();
        let open = tally.settle(&mut lines, &parts);
        // A need with no amount is met by the part that finished the rest.
        let finishing = parts.iter().filter(|(at, _)| !open.contains(&lines.pool(*at)));
        ticked.extend(finishing.flat_map(|(_, part)| &part.needs));
        for (id, need) in needs {
            let line = lines.of_need.get(&id).copied();
            let met = line.map_or(ticked.contains(&id), |at| !open.contains(&lines.pool(at)));
            tally.needs.insert(id, Standing { amount: need.amount.clone(), met });
        }
        tally
    }

    /// Sums up what is left and what was bought, and returns the pools that are still open.
    fn settle(&mut self, lines: &mut Lines, parts: &[(usize, &Part)]) -> BTreeSet<usize> {
        let mut pools = BTreeMap::<usize, Amounts>::new();
        for at in 0..lines.lines.len() {
            pools.entry(lines.pool(at)).or_default().extend(lines.lines[at].rest());
            self.bought.extend(lines.lines[at].ticked.clone());
        }
        for (at, part) in parts {
            pools.entry(lines.pool(*at)).or_default().subtract(&part.amount);
            self.bought.add(&part.amount);
        }
        pools.retain(|_, left| !left.is_empty());
        self.left = pools.values().flatten().cloned().collect();
        pools.into_keys().collect()
    }

    pub fn is_checked(&self) -> bool {
        self.needs.values().all(|need| need.met)
    }

    /// What a shopper is shown beside the name.
    pub fn amounts(&self) -> &Amounts {
        if self.is_checked() { &self.bought } else { &self.left }
    }
}
