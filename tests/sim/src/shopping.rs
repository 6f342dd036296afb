//! Shoppers who edit one sealed list, and sync it whenever they like.

use std::fmt::Debug;
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_lists::device::Access;
use cesto_lists::device::ListRef::Current;
use cesto_lists::{Edit, Link, ListView};

use crate::device::Shopper;
use crate::list_history::{Add, Adds, ListHistory};
use crate::network::Host;
use crate::world::World;

const SHOPPERS: usize = 3;

/// One shopper, and what the checks remember of them.
struct Person {
    shopper: Shopper,
    acts_at: Time,
    /// What their list showed last.
    shown: Adds,
    /// All that it has ever shown.
    ever_shown: Adds,
}

/// The shoppers of one list, and the history of their edits.
pub struct Shopping {
    people: Vec<Person>,
    routers: Vec<Host>,
    link: Link,
    history: ListHistory,
    /// Whether phones lose their signal, and are killed.
    has_faults: bool,
    pub edits: u64,
}

impl Shopping {
    /// Makes a list on a cluster at rest, and has every shopper join it.
    pub fn begin(world: &mut World, routers: &[Host], has_faults: bool) -> Result<Self, String> {
        let shoppers: Vec<Shopper> = (0..SHOPPERS).map(|_| world.add_shopper(routers)).collect();
        shoppers[0].device.create("groceries").map_err(text)?;
        let share = world.spawn(&shoppers[0], async |d| d.share(Current, Access::Edit).await);
        let link = world.finish(share).map_err(text)?.link;
        for shopper in &shoppers[1..] {
            join(world, shopper, &link)?;
        }
        let (acts_at, shown) = (world.now(), Adds::new());
        let person =
            |shopper| Person { shopper, acts_at, shown: shown.clone(), ever_shown: shown.clone() };
        Ok(Self {
            people: shoppers.into_iter().map(person).collect(),
            routers: routers.to_vec(),
            link,
            history: ListHistory::default(),
            has_faults,
            edits: 0,
        })
    }

    /// Lets each shopper whose time has come look at the list, and do one thing.
    pub fn step(&mut self, world: &mut World) -> Result<(), String> {
        for person in 0..self.people.len() {
            if world.now() >= self.people[person].acts_at {
                // Some act again at once, so that edits and syncs meet a sync that is under way.
                let longest = if world.rng.bool() { 20 } else { 900 };
                let pause = Duration::from_millis(world.rng.u64(..longest));
                self.people[person].acts_at = world.now() + pause;
                self.act(world, person)
                    .map_err(|cause| format!("at {:?}, {cause}", world.now()))?;
            }
        }
        Ok(())
    }

    /// Checks a cluster at rest: first what it holds by itself, then what all agree on.
    pub fn check_all(&mut self, world: &mut World) -> Result<(), String> {
        for person in 0..self.people.len() {
            world.kill_shopper(&self.people[person].shopper);
            self.look(person)?;
        }
        let visitor = world.add_shopper(&self.routers);
        let stored = self.history.adds_in(&join(world, &visitor, &self.link)?)?;
        self.history.check_cluster(&stored)?;
        // In the first round everyone sends, and in the second everyone fetches.
        for person in (0..2 * SHOPPERS).map(|turn| turn % SHOPPERS) {
            let sync = world.spawn(&self.people[person].shopper, async |d| d.sync(Current).await);
            world.finish(sync).map_err(|error| format!("at the end, a sync fails: {error:?}"))?;
        }
        for person in 0..self.people.len() {
            self.look(person)?;
            self.history.check_final(&self.people[person].shown)?;
        }
        Ok(())
    }

    fn act(&mut self, world: &mut World, person: usize) -> Result<(), String> {
        let list = self.look(person)?;
        let shopper = self.people[person].shopper.clone();
        let item = world.rng.choice(&list.items).map(|item| item.name.to_string());
        let edits = match (world.rng.u8(..20), item) {
            (0..8, _) => {
                world.spawn(&shopper, async |d| d.sync(Current).await);
                return Ok(());
            }
            (8, _) if self.has_faults => {
                world.kill_shopper(&shopper);
                return Ok(());
            }
            (9, _) if self.has_faults => {
                // Requests still arrive, so a put may be stored while its device never hears of it.
                let router = self.routers[world.rng.usize(..self.routers.len())];
                world.network.cut_one_way(&[router], &[shopper.host]);
                return Ok(());
            }
            (10..12, Some(item)) => {
                self.history.remove(person, &item, &self.people[person].shown);
                vec![Edit::Remove(vec![item.as_str().into()])]
            }
            (12, Some(item)) => {
                self.history.remove(person, &item, &self.people[person].shown);
                vec![Edit::Check(vec![item.as_str().into()]), Edit::Clear(None)]
            }
            _ => {
                let Add { item, count } = self.history.add(person, &mut world.rng);
                vec![Edit::add(&format!("{count} {item}")).map_err(text)?]
            }
        };
        for edit in edits {
            tracing::debug!(t = ?world.now(), host = ?shopper.host, ?edit, "edit");
            shopper.device.edit(Current, &edit).map_err(text)?;
            self.edits += 1;
        }
        self.look(person).map(drop)
    }

    /// Checks what a shopper's list shows now against what it has shown before.
    fn look(&mut self, person: usize) -> Result<ListView, String> {
        let Person { shopper, shown, ever_shown, .. } = &mut self.people[person];
        let list = shopper.device.view(Current).map_err(text)?;
        let on_host = |cause| format!("on {:?}: {cause}", shopper.host);
        let now = self.history.adds_in(&list).map_err(on_host)?;
        self.history.check_device(person, ever_shown, shown, &now).map_err(on_host)?;
        if !list.pending {
            self.history.acknowledge(person);
        }
        ever_shown.extend(now.iter().cloned());
        *shown = now;
        Ok(list)
    }
}

fn join(world: &mut World, shopper: &Shopper, link: &Link) -> Result<ListView, String> {
    let link = link.clone();
    let join = world.spawn(shopper, async move |device| device.join(&link).await);
    world.finish(join).map(|synced| synced.list).map_err(|error| format!("a join fails: {error:?}"))
}

fn text(error: impl Debug) -> String {
    format!("{error:?}")
}
