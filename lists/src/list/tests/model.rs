//! The list rules once more, with no dots, clocks or facts.
//!
//! There is one log of everything that anyone did. A shopper knows some of its events, and each
//! event names the earlier ones that it did away with. A list is read off what is left.

use std::collections::{BTreeMap, BTreeSet};

/// Places in the log.
pub type Events = BTreeSet<usize>;

#[derive(Debug, Clone)]
pub enum Event {
    /// A count of 0 is no amount.
    Want {
        item: char,
        count: u32,
        is_set: bool,
    },
    Tick(Events),
    Buy {
        count: u32,
        towards: Events,
    },
    Call {
        wants: Events,
        item: char,
    },
    Nothing,
}

#[derive(Default)]
pub struct Log(Vec<(Event, Events)>);

#[derive(Debug, Default)]
pub struct Row {
    pub wants: Events,
    pub open: Events,
    pub purchases: Events,
    pub left: u32,
}

impl Log {
    pub fn push(&mut self, event: Event, ends: Events) -> usize {
        self.0.push((event, ends));
        self.0.len() - 1
    }

    fn alive(&self, known: &Events) -> Vec<(usize, &Event)> {
        let ended: Events = known.iter().flat_map(|&at| &self.0[at].1).copied().collect();
        known.difference(&ended).map(|&at| (at, &self.0[at].0)).collect()
    }

    pub fn rows(&self, known: &Events) -> BTreeMap<char, Row> {
        let alive = self.alive(known);
        let mut rows = BTreeMap::<char, Row>::new();
        for &(at, event) in &alive {
            if let Event::Want { item, .. } = event {
                let names = alive.iter().filter_map(|(_, event)| match event {
                    Event::Call { wants, item } if wants.contains(&at) => Some(item),
                    _ => None,
                });
                rows.entry(*names.max().unwrap_or(item)).or_default().wants.insert(at);
            }
        }
        rows.values_mut().for_each(|row| self.add_up(row, &alive));
        rows
    }

    /// The renames of these wants.
    pub fn calls(&self, known: &Events, of: &Events) -> Events {
        let renames =
            |event: &Event| matches!(event, Event::Call { wants, .. } if !wants.is_disjoint(of));
        self.alive(known)
            .into_iter()
            .filter(|(_, event)| renames(event))
            .map(|(at, _)| at)
            .collect()
    }

    fn want(&self, at: usize) -> (u32, bool) {
        let Event::Want { count, is_set, .. } = self.0[at].0 else { unreachable!() };
        (count, is_set)
    }

    fn add_up(&self, row: &mut Row, alive: &[(usize, &Event)]) {
        let (mut ticked, mut buys) = (Events::new(), Vec::new());
        for &(at, event) in alive {
            match event {
                Event::Tick(wants) if !wants.is_disjoint(&row.wants) => ticked.extend(wants),
                Event::Buy { count, towards } if !towards.is_disjoint(&row.wants) => {
                    buys.push((*count, towards));
                }
                _ => continue,
            }
            row.purchases.insert(at);
        }
        // Baskets: which wants, and how many more must go in. All sets share one.
        let counted = row.wants.iter().copied().filter(|&at| self.want(at).0 > 0);
        let (sets, adds): (Events, Events) = counted.partition(|&at| self.want(at).1);
        let most = |wants: &Events| wants.iter().map(|&at| self.want(at).0).max().unwrap_or(0);
        let baskets = adds.into_iter().map(|at| Events::from([at])).chain([sets]);
        let baskets = baskets.map(|w| (i64::from(most(&w) - most(&(&w & &ticked))), w));
        let mut baskets: Vec<_> = baskets.filter(|(missing, _)| *missing > 0).collect();
        let mut along = Vec::new();
        for (count, towards) in buys {
            let towards = towards - &ticked;
            let hit: Vec<_> = baskets.extract_if(.., |b| !b.1.is_disjoint(&towards)).collect();
            let missing = hit.iter().map(|basket| basket.0).sum::<i64>() - i64::from(count);
            let wants: Events = hit.into_iter().flat_map(|basket| basket.1).collect();
            along.extend(wants.first().map(|&want| (want, towards)));
            baskets.push((missing, wants));
        }
        baskets.retain(|(missing, _)| *missing > 0);
        row.left = baskets.iter().map(|(missing, _)| *missing as u32).sum();
        row.open = baskets.into_iter().flat_map(|(_, wants)| wants).collect();
        along.retain(|(want, _)| !row.open.contains(want));
        let met = |at| ticked.contains(at) || along.iter().any(|(_, towards)| towards.contains(at));
        row.open.extend(row.wants.iter().filter(|at| self.want(**at).0 == 0 && !met(at)));
    }
}
