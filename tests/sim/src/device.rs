//! Shoppers: the real devices of `cesto_lists`, each on a host of its own.
//!
//! A device's offline methods are called directly, at any moment. Its `async` ones run as a
//! [`Task`], which gets on whenever the world runs. So a shopper can edit, be cut off or be killed
//! in the middle of a sync.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use cesto_common::Digest;
use cesto_lists::store::MemoryStore;

use crate::network::Host;
use crate::phone::{Executor, Phone};
use crate::process::{Event, Role};
use crate::world::World;

/// The simulated time after which [`World::finish`] takes a task for stuck.
const LONGEST_TASK: Duration = Duration::from_secs(600);

/// A device in the simulator.
pub type Device = cesto_lists::device::Device<MemoryStore, Phone>;

/// A device, and the machine that it runs on. Clones are the same shopper.
#[derive(Clone)]
pub struct Shopper {
    /// For cutting it off with [`Network::partition`](crate::Network::partition).
    pub host: Host,
    /// The device's environment. Another device may be made on it, with any store.
    pub phone: Phone,
    /// The device. It keeps nothing outside its store, so it serves again after a kill.
    pub device: Device,
}

/// A future that is running on a shopper's phone. Dropping this does not stop it.
pub struct Task<T>(Rc<RefCell<Option<T>>>);

impl<T> Task<T> {
    /// Its output, once, after it has finished.
    pub fn take(&self) -> Option<T> {
        self.0.take()
    }

    /// Whether it has neither finished nor been killed.
    pub fn is_running(&self) -> bool {
        Rc::strong_count(&self.0) > 1
    }
}

impl World {
    /// A shopper with an empty store, who syncs through `routers`. If there are none, each list
    /// uses its own.
    pub fn add_shopper(&mut self, routers: &[Host]) -> Shopper {
        let (host, phone) = (self.add(Role::Clients), Phone::new(self.rng.u64(..)));
        self.executors.insert(host, Executor::new(phone.clone()));
        let store = MemoryStore::new(Digest::of(&[&self.rng.u64(..).to_le_bytes()]));
        let routers = routers.iter().map(|router| router.address()).collect();
        let device = Device::new(store, phone.clone()).with_routers(routers);
        Shopper { host, phone, device }
    }

    /// Starts `work` with a shopper's device, as in `spawn(&ann, async |d| d.sync(list).await)`.
    /// It is first polled when the world next runs.
    pub fn spawn<T: 'static>(
        &mut self,
        shopper: &Shopper,
        work: impl AsyncFnOnce(Device) -> T + 'static,
    ) -> Task<T> {
        let (device, output) = (shopper.device.clone(), Rc::new(RefCell::new(None)));
        let task = Task(output.clone());
        self.executor(shopper).spawn(async move {
            let done = work(device).await;
            output.replace(Some(done));
        });
        self.schedule(Duration::ZERO, shopper.host, Event::Tick);
        task
    }

    /// Runs the world until `task` has finished, and gives its output.
    pub fn finish<T>(&mut self, task: Task<T>) -> T {
        assert!(self.run_until(LONGEST_TASK, |_| !task.is_running()), "the task does not end");
        task.take().expect("the task was neither killed nor taken")
    }

    /// Ends a shopper's tasks where they stand and breaks its connections, as SIGKILL does. Its
    /// store keeps every transaction that was made, and the next task opens it again.
    pub fn kill_shopper(&mut self, shopper: &Shopper) {
        self.executor(shopper).kill();
        self.start(shopper.host);
    }

    /// Sends the requests whose fate was [`Held`](crate::Fate::Held).
    pub fn release_held(&mut self, shopper: &Shopper) {
        self.executor(shopper).release_held();
        self.schedule(Duration::ZERO, shopper.host, Event::Tick);
    }

    /// The settings that a router has from its next start.
    pub fn router_config(&mut self, host: Host) -> &mut cesto_router::Config {
        match self.role(host) {
            Role::Router(config) => config,
            _ => panic!("{host:?} is no router"),
        }
    }

    fn executor(&mut self, shopper: &Shopper) -> &mut Executor {
        self.executors.get_mut(&shopper.host).expect("the shopper is of this world")
    }
}
