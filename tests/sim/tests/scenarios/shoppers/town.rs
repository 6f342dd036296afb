//! A cluster with one router, and people whose every call runs the world until it is answered.

use std::cell::{RefCell, RefMut};
use std::collections::BTreeSet;
use std::ops::Deref;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use cesto_common::request::{Get, Op, Outcome, Put, Reply, Request};
use cesto_common::{Address, Key};
use cesto_lists::device::ListRef::Current;
use cesto_lists::device::{Access, Shared, Synced};
use cesto_lists::testing::{Shorthand, put_any_bytes, summary};
use cesto_lists::{DetailedResult, Error, Link, ListView, Result};
use cesto_node::probe::Topic;
use cesto_sim::{Device, Fate, Host, MemoryDisk, Shopper, Task, World};

use crate::{cluster, secs};

/// Long enough for the nodes and the router to notice who has gone or come back.
const NOTICING: Duration = Duration::from_secs(20);

/// The setting of a story. Clones are the same town.
#[derive(Clone)]
pub struct Town {
    world: Rc<RefCell<World>>,
    pub nodes: Vec<Host>,
    pub router: Host,
    /// The nodes' disks before any list was put.
    empty: Rc<[MemoryDisk]>,
    /// Every request that anyone has sent, with the sender.
    requests: Rc<RefCell<Vec<(Host, Request)>>>,
}

impl Town {
    /// Three nodes, so each holds every list.
    pub fn new() -> Self {
        Self::with_nodes(3)
    }

    pub fn with_nodes(size: usize) -> Self {
        let (mut world, nodes) = cluster(size);
        let router = world.add_router(&nodes);
        world.run_for(secs(2));
        let empty = nodes.iter().map(|&node| world.disk(node).clone()).collect();
        Self { world: Rc::new(world.into()), nodes, router, empty, requests: Rc::default() }
    }

    pub fn world(&self) -> RefMut<'_, World> {
        self.world.borrow_mut()
    }

    /// Someone with no list, whose default router is the town's.
    pub fn person(&self) -> Person {
        let person = Person { town: self.clone(), shopper: self.world().add_shopper(&[]) };
        person.shopper.phone.name_router(Address::default_router(), self.router);
        person.set_fate(|_| Fate::Sent);
        person
    }

    /// Two people who share a list, after the first has run `script`.
    pub fn pair(&self, script: &str) -> (Person, Person) {
        let (ann, bob) = (self.person(), self.person());
        bob.join(&ann.run(script).link()).unwrap();
        (ann, bob)
    }

    #[track_caller]
    pub fn run_until(&self, mut done: impl FnMut() -> bool) {
        assert!(self.world().run_until(secs(60), |_| done()), "it did not happen in a minute");
    }

    pub fn stop_router(&self) {
        self.world().crash(self.router);
    }

    /// Starts the router, or restarts it.
    pub fn start_router(&self) {
        self.world().start(self.router);
        self.world().run_for(secs(2));
    }

    pub fn require_invite(&self, invite: &str) {
        self.world().router_config(self.router).invites = Some(vec![invite.into()]);
        self.start_router();
    }

    pub fn let_all_notice(&self) {
        self.world().run_for(NOTICING);
    }

    /// A copy of each node's disk.
    pub fn disks(&self) -> Vec<MemoryDisk> {
        let mut world = self.world();
        world.converge().unwrap();
        self.nodes.iter().map(|&node| world.disk(node).clone()).collect()
    }

    /// Restarts all nodes together, on copies of `disks`.
    pub fn roll_back(&self, disks: &[MemoryDisk]) {
        let mut world = self.world();
        self.nodes.iter().zip(disks).for_each(|(&node, disk)| world.swap_disk(node, disk.clone()));
        self.nodes.iter().for_each(|&node| world.start(node));
        world.settle().unwrap();
        world.run_for(secs(2));
    }

    /// Makes the cluster lose every list.
    pub fn wipe(&self) {
        self.roll_back(&self.empty);
    }

    /// Leaves only fallbacks in reach for the list that `person` has used last.
    pub fn cut_off_primaries(&self, person: &Person) {
        let key = person.requests().pop().unwrap().key;
        let mut world = self.world();
        world.converge().unwrap();
        let view = world.view(self.router).unwrap();
        let addresses: Vec<_> = view.primaries(key.partition()).map(|m| m.address()).collect();
        let (primaries, mut others): (Vec<Host>, Vec<Host>) =
            self.nodes.iter().partition(|node| addresses.contains(&&node.address()));
        others.push(self.router);
        world.network.partition(&primaries, &others);
        world.run_for(NOTICING);
    }

    /// Brings the primaries back, and lets the fallbacks hand their hints over.
    pub fn heal(&self) {
        self.world().network.heal();
        self.let_all_notice();
        self.world().converge().unwrap();
    }

    /// Brings the primaries back, while no hint reaches them.
    pub fn heal_all_but_handoff(&self) {
        self.world().network.heal();
        self.nodes.iter().for_each(|&node| self.world().network.deafen(node, Topic::Handoff));
        self.let_all_notice();
    }

    /// Sends a put from outside any device.
    pub fn put(&self, (key, put): (Key, Put)) -> Outcome {
        self.world().call(self.router, &key, Op::Put(put))
    }

    pub fn add_sibling(&self, link: &Link, value: &[u8]) {
        self.put(put_any_bytes(link, Bytes::copy_from_slice(value))).unwrap();
    }

    /// The siblings that a get finds now, under every key that anyone has used.
    pub fn values(&self) -> Vec<Bytes> {
        let keys: BTreeSet<Key> =
            self.requests.borrow().iter().map(|(_, request)| request.key.clone()).collect();
        let values = |key| match self.world().call(self.router, key, Op::Get(Get::default())) {
            Ok(Reply::Found(found)) => found.values,
            other => panic!("a get was answered with {other:?}"),
        };
        keys.iter().flat_map(values).collect()
    }
}

/// A shopper in a town. The methods work on the current list.
#[derive(Clone)]
pub struct Person {
    town: Town,
    pub shopper: Shopper,
}

impl Deref for Person {
    type Target = Device;

    fn deref(&self) -> &Device {
        &self.shopper.device
    }
}

impl Shorthand for Person {
    fn apply(&self, line: &str) {
        self.shopper.device.apply(line);
    }

    fn now(&self) -> ListView {
        self.shopper.device.now()
    }
}

impl Person {
    /// The same person, with a device that `change` has set up otherwise.
    pub fn with(&self, change: impl FnOnce(Device) -> Device) -> Self {
        let mut person = self.clone();
        person.shopper.device = change(person.shopper.device);
        person
    }

    pub fn set_fate(&self, mut fate: impl FnMut(&Op) -> Fate + 'static) {
        let (host, requests) = (self.shopper.host, self.town.requests.clone());
        self.shopper.phone.set_fate(move |request| {
            requests.borrow_mut().push((host, request.clone()));
            fate(&request.op)
        });
    }

    /// Gives puts one fate, and sends all else.
    pub fn set_fate_of_puts(&self, fate: Fate) {
        self.set_fate(move |op| if matches!(op, Op::Put(_)) { fate } else { Fate::Sent });
    }

    /// Gives gets one fate, and sends all else.
    pub fn set_fate_of_gets(&self, fate: Fate) {
        self.set_fate(move |op| if matches!(op, Op::Get(_)) { fate } else { Fate::Sent });
    }

    /// Sends what was held, and all from now on.
    pub fn release(&self) {
        self.set_fate(|_| Fate::Sent);
        self.town.world().release_held(&self.shopper);
    }

    /// All that has left the phone, whatever its fate.
    pub fn requests(&self) -> Vec<Request> {
        let requests = self.town.requests.borrow();
        let own = requests.iter().filter(|(host, _)| *host == self.shopper.host);
        own.map(|(_, request)| request.clone()).collect()
    }

    pub fn puts(&self) -> Vec<(Key, Put)> {
        let put = |Request { key, op, .. }| if let Op::Put(p) = op { Some((key, p)) } else { None };
        self.requests().into_iter().filter_map(put).collect()
    }

    /// Starts a sync, and runs the world until that has sent a put.
    pub fn sync_up_to_its_put(&self, patience: Duration) -> Task<Result<Synced>> {
        let puts = self.puts().len();
        let sync = self.start_sync(patience);
        self.town.run_until(|| self.puts().len() > puts);
        sync
    }

    pub fn start_sync(&self, patience: Duration) -> Task<Result<Synced>> {
        self.start(async move |device| device.sync_within(Current, patience).await)
    }

    pub fn sync_within(&self, patience: Duration) -> Result<Synced> {
        self.wait(async move |device| device.sync_within(Current, patience).await)
    }

    pub fn sync(&self) -> Result<Synced> {
        self.wait(async |device| device.sync(Current).await)
    }

    #[track_caller]
    pub fn synced(&self) -> Synced {
        self.sync().unwrap()
    }

    pub fn share(&self, access: Access) -> Result<Shared> {
        self.wait(async move |device| device.share(Current, access).await)
    }

    #[track_caller]
    pub fn link(&self) -> Link {
        self.share(Access::Edit).unwrap().link
    }

    pub fn rotate(&self) -> Result<Shared> {
        self.wait(async |device| device.rotate(Current, Access::Edit).await)
    }

    pub fn join(&self, link: &Link) -> Result<Synced> {
        let link = link.clone();
        self.wait(async move |device| device.join(&link).await)
    }

    pub fn drop_everywhere(&self) -> Result<ListView> {
        self.wait(async |device| device.drop_everywhere(Current).await)
    }

    fn start<T: 'static>(
        &self,
        work: impl AsyncFnOnce(Device) -> DetailedResult<T> + 'static,
    ) -> Task<Result<T>> {
        self.town
            .world()
            .spawn(&self.shopper, async |device| work(device).await.map_err(Error::from))
    }

    fn wait<T: 'static>(
        &self,
        work: impl AsyncFnOnce(Device) -> DetailedResult<T> + 'static,
    ) -> Result<T> {
        let task = self.start(work);
        self.town.world().finish(task)
    }
}

/// Has all sync twice, and checks that each then shows `expected` with nothing pending.
#[track_caller]
pub fn all_show(people: &[&Person], expected: &str) {
    for person in people {
        person.synced();
    }
    for person in people {
        let list = person.synced().list;
        assert_eq!((summary(&list.items).as_str(), list.pending), (expected, false));
    }
}
