//! Random edits, syncs and accidents on four phones. After each, the phone must show what the
//! model says that its owner should see.

use fastrand::Rng;

use super::Phone;
use super::model::{Event, Events, Log, Row};
use crate::list::List;
use crate::random::TestRandom;

const ITEMS: [char; 3] = ['a', 'b', 'c'];

#[derive(Clone)]
struct Shopper {
    phone: Phone,
    knows: Events,
    /// The last edits, as far back as they only added something.
    undoable: Vec<usize>,
}

struct World {
    rng: Rng,
    log: Log,
    shoppers: Vec<Shopper>,
    /// Siblings, each with the events that it holds.
    cluster: Vec<(List, Events)>,
    snapshot: Option<(usize, Shopper)>,
    /// The model knows sets and parts, or renames, but not both at once.
    renames: bool,
    /// A disk that is rolled back unnoticed is caught by the cluster, so not while that is wiped.
    wipes: bool,
    story: Vec<String>,
}

impl World {
    fn new(seed: u64) -> Self {
        let shopper = |_| Shopper { phone: Phone::new(), knows: Events::new(), undoable: vec![] };
        Self {
            rng: Rng::with_seed(seed),
            log: Log::default(),
            shoppers: (0..4).map(shopper).collect(),
            cluster: Vec::new(),
            snapshot: None,
            renames: seed.is_multiple_of(3),
            wipes: seed.is_multiple_of(2),
            story: vec![format!("seed {seed}")],
        }
    }

    fn edit(&mut self, who: usize) {
        let (item, count) = (ITEMS[self.rng.usize(..3)], self.rng.u32(1..5));
        let (knows, other) = (self.shoppers[who].knows.clone(), ITEMS[self.rng.usize(..3)]);
        let mut rows = self.log.rows(&knows);
        let met = rows.values().flat_map(|row| &row.wants - &row.open).collect();
        let Row { wants, open, purchases, left } = rows.remove(&item).unwrap_or_default();
        let stale = if open.is_empty() { wants.clone() } else { Events::new() };
        let (want, none) = (|count, is_set| Event::Want { item, count, is_set }, Events::new());
        let (line, event, ends) = match self.rng.u8(..12) {
            0 => (format!("add {item}"), want(0, false), stale),
            1 => ("clear".into(), Event::Nothing, met),
            2 if let Some(last) = self.shoppers[who].undoable.pop() => {
                ("undo".into(), Event::Nothing, Events::from([last]))
            }
            _ if wants.is_empty() => (format!("add {count} {item}"), want(count, false), stale),
            3 if !open.is_empty() => (format!("check {item}"), Event::Tick(open), none),
            4 if !self.renames => (format!("uncheck {item}"), Event::Nothing, purchases),
            5 => (format!("remove {item}"), Event::Nothing, wants),
            6 | 7 if !self.renames => (format!("set {count} {item}"), want(count, true), wants),
            8 | 9 if !self.renames && left > 0 => {
                (format!("check {count} {item}"), Event::Buy { count, towards: open }, none)
            }
            6..=9 if self.renames && other != item => {
                // A rename is one event here, so each want gets its own.
                let (calls, line) =
                    (self.log.calls(&knows, &wants), format!("rename {item} > {other}"));
                for want in wants {
                    let call = Event::Call { wants: [want].into(), item: other };
                    self.shoppers[who].knows.insert(self.log.push(call, none.clone()));
                }
                (line, Event::Nothing, calls)
            }
            _ => (format!("add {count} {item}"), want(count, false), stale),
        };
        let only_adds = ends.is_empty() && !matches!(event, Event::Nothing);
        let (at, shopper) = (self.log.push(event, ends), &mut self.shoppers[who]);
        shopper.knows.insert(at);
        match only_adds {
            true => shopper.undoable.push(at),
            false if line != "undo" => shopper.undoable.clear(),
            false => {}
        }
        shopper.phone.run(&line);
        self.story.push(format!("{who}: {line}"));
    }

    /// Reads the first `read` siblings, as if the others had come just after.
    fn sync(&mut self, who: usize, read: usize, reply_arrives: bool) {
        self.story.push(format!("{who}: sync {read} {reply_arrives}"));
        let Shopper { phone: Phone { replica, .. }, knows, .. } = &mut self.shoppers[who];
        let (lists, events): (Vec<_>, Vec<_>) = self.cluster[..read].iter().cloned().unzip();
        replica.merge_cluster(lists, true, &TestRandom);
        knows.extend(events.into_iter().flatten());
        if replica.is_pending() {
            self.cluster.drain(..read);
            self.cluster.push((replica.list().clone(), knows.clone()));
            if reply_arrives {
                replica.acknowledge(replica.list().clock().clone());
            }
        }
    }

    fn sync_fully(&mut self, who: usize) {
        self.sync(who, self.cluster.len(), true);
    }

    fn step(&mut self, who: usize) {
        match self.rng.u8(..40) {
            0 if self.wipes => self.cluster.clear(),
            1 if self.wipes => {
                let mut copy = self.shoppers[(who + 1) % 4].clone();
                copy.phone.replica.settle_in(
                    cesto_protocol::Digest(fastrand::u128(..).to_le_bytes()),
                    &TestRandom,
                );
                self.shoppers[who] = copy;
                self.story.push(format!("{who}: becomes a copy of the next"));
            }
            0 | 1 => {
                let (owner, snapshot) =
                    self.snapshot.take().map_or((who, None), |(w, s)| (w, Some(s)));
                self.sync_fully(owner);
                match snapshot {
                    Some(snapshot) => self.shoppers[owner] = snapshot,
                    None => self.snapshot = Some((owner, self.shoppers[owner].clone())),
                }
                self.story.push(format!("{owner}: takes or restores a snapshot"));
            }
            2..5 if self.wipes => {
                let read = self.rng.usize(..=self.cluster.len());
                self.sync(who, read, true);
            }
            5..7 => self.sync(who, self.cluster.len(), false),
            7..14 => self.sync_fully(who),
            _ => self.edit(who),
        }
    }

    fn compare(&self, who: usize) {
        let Shopper { phone, knows, .. } = &self.shoppers[who];
        let row = |(item, row): (char, Row)| {
            (item.to_string(), row.open.is_empty(), (row.left > 0).then(|| row.left.to_string()))
        };
        let expected: Vec<_> = self.log.rows(knows).into_iter().map(row).collect();
        let shown = phone.items().into_iter().map(|item| {
            let left = item.amounts.iter().next().filter(|_| !item.checked);
            (item.name.to_string(), item.checked, left.map(ToString::to_string))
        });
        let mut shown: Vec<_> = shown.collect();
        shown.sort();
        assert_eq!(shown, expected, "phone {who} after\n{}", self.story.join("\n"));
    }
}

#[test]
fn every_phone_shows_what_the_model_says_and_all_agree_in_the_end() {
    for seed in 0..120 {
        let mut world = World::new(seed);
        for _ in 0..80 {
            let who = world.rng.usize(..4);
            world.step(who);
            world.compare(who);
        }
        (0..8).for_each(|turn| world.sync_fully(turn % 4));
        for who in 0..4 {
            world.compare(who);
            let lists = [0, who].map(|who| world.shoppers[who].phone.replica.list());
            assert_eq!(lists[0], lists[1], "seed {seed}");
        }
    }
}
