//! Real homes that are copied, restored, locked or as old as the first release. Where one must
//! sync, its cluster is the simulator's.

use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use cesto_lists::testing::{Shorthand, summary, typed};
use cesto_sim::{Host, MemoryDisk, Phone, Shopper, World};
use tempfile::TempDir;

use crate::ListRef::Current;
use crate::store::HomeStore;
use crate::{Access, Address, Device, Error, Link, OperationId};

/// A device with a real home, on a simulated phone.
type Home = cesto_lists::device::Device<HomeStore, Phone>;

/// Homes in one folder, and a simulated cluster of one node and one router.
struct Homes {
    folder: TempDir,
    world: World,
    node: Host,
    /// The node's disk before any list was put.
    empty: MemoryDisk,
    /// All homes are on this shopper's phone.
    shopper: Shopper,
}

impl Homes {
    fn new() -> Self {
        let mut world = World::new(1);
        let node = world.grow_to(1).unwrap()[0];
        let (router, shopper) = (world.add_router(&[node]), world.add_shopper(&[]));
        for address in [Address::default_router(), "shop.example:7460".parse().unwrap()] {
            shopper.phone.name_router(address, router);
        }
        world.run_for(Duration::from_secs(2));
        let empty = world.disk(node).clone();
        Self { folder: TempDir::new().unwrap(), world, node, empty, shopper }
    }

    fn home(&self, name: &str) -> Home {
        Home::new(HomeStore::new(self.folder.path().join(name)), self.shopper.phone.clone())
    }

    fn wait<T: 'static>(&mut self, home: &Home, work: impl AsyncFnOnce(Home) -> T + 'static) -> T {
        let home = home.clone();
        let task = self.world.spawn(&self.shopper, async |_| work(home).await);
        self.world.finish(task)
    }

    fn link(&mut self, home: &Home) -> Link {
        self.wait(home, async |home| home.share(Current, Access::Edit).await).unwrap().link
    }

    /// Two homes that share a list, after the first has run `script`.
    fn pair(&mut self, script: &str) -> (Home, Home) {
        let (ann, bob) = (self.home("ann"), self.home("bob"));
        let link = self.link(ann.run(script));
        self.wait(&bob, async move |bob| bob.join(&link).await).unwrap();
        (ann, bob)
    }

    fn all_show(&mut self, homes: &[&Home], expected: &str) {
        let mut sync = |home| self.wait(home, async |home| home.sync(Current).await).unwrap().list;
        for &home in homes {
            sync(home);
        }
        for list in homes.iter().copied().map(sync) {
            assert_eq!((summary(&list.items).as_str(), list.pending), (expected, false));
        }
    }

    fn wipe_cluster(&mut self) {
        self.world.swap_disk(self.node, self.empty.clone());
        self.world.start(self.node);
        self.world.run_for(Duration::from_secs(5));
    }
}

/// Writes over files in place, as `cp -r` does.
fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy(&from, &to);
        } else {
            fs::copy(from, to).unwrap();
        }
    }
}

#[test]
fn a_home_and_its_copy_both_edit_and_every_edit_survives_once() {
    for copy_is_first in [false, true] {
        let mut homes = Homes::new();
        let (ann, bob) = homes.pair("add 1 milk");
        let twin = homes.home("twin");
        copy(ann.run("add 2 milk, tea, jam").store().home(), twin.store().home());
        ann.run("add 4 milk; remove jam");
        twin.run("add 8 milk; remove tea");
        let [first, second] = if copy_is_first { [&twin, &ann] } else { [&ann, &twin] };
        homes.all_show(&[first, second, &bob], "15 milk");
    }
}

#[test]
fn a_restored_backup_edits_safely_even_while_the_cluster_is_empty() {
    for part in ["", "store"] {
        let mut homes = Homes::new();
        let (ann, bob) = homes.pair("add 1 milk");
        let backup = homes.folder.path().join("backup");
        copy(ann.run("add jam").store().home(), &backup);
        homes.all_show(&[ann.run("remove jam; add 2 milk"), &bob], "3 milk");
        copy(&backup.join(part), &ann.store().home().join(part));
        homes.wipe_cluster();
        homes.all_show(&[ann.run("add 4 milk"), &bob], "7 milk");
    }
}

/// Release 0.1 wrote these files. Every later release must open them, so never make them again.
#[test]
fn a_home_of_format_1_opens_with_its_keys_history_and_pending_edits() {
    let golden = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden");
    let mut homes = Homes::new();
    let ann = homes.home("ann");
    copy(&golden.join("home-1"), ann.store().home());
    assert_eq!((ann.now().name.as_str(), ann.now().pending_edits), ("groceries", 1));
    assert_eq!(ann.run("undo").shows(), "2 milk @fridge (oat) (yes), 1.5 kg rice, [x] tea");
    assert!(ann.edit_once(Current, OperationId::new("first"), &typed("clear")).unwrap().repeated);
    assert_eq!(ann.suggestions(Current, "t").unwrap()[0].as_str(), "tea");
    let link = fs::read_to_string(golden.join("link-1.txt")).unwrap();
    assert_eq!(homes.link(&ann), link.parse().unwrap());
}

/// A device with one list, and a router that takes connections but never answers.
fn with_silent_router() -> (Device, TempDir, std::net::TcpListener) {
    let (home, router) = (TempDir::new().unwrap(), std::net::TcpListener::bind("127.0.0.1:0"));
    let router = router.unwrap();
    let address = router.local_addr().unwrap().to_string().parse().unwrap();
    let device = Device::new(home.path()).with_routers(vec![address]);
    device.portable.run("add milk");
    (device, home, router)
}

/// The runtime has one thread, which both drives the device and lets go of the lock.
#[tokio::test]
async fn a_home_that_another_process_holds_does_not_stall_the_runtime() {
    let (device, home, _router) = with_silent_router();
    let lock = File::open(home.path().join("lock")).unwrap();
    lock.lock().unwrap();
    let mut watch = device.watch(Current);
    let update = tokio::spawn(async move { watch.next().await });
    let sync = tokio::spawn(async move { device.sync_within(Current, Duration::ZERO).await });
    tokio::time::sleep(Duration::from_millis(100)).await;
    assert!(!update.is_finished() && !sync.is_finished());
    lock.unlock().unwrap();
    assert_eq!(summary(&update.await.unwrap().unwrap().list.items), "milk");
    assert!(matches!(sync.await.unwrap(), Err(Error::Unreachable(_))));
}

#[tokio::test]
async fn a_watch_that_is_given_up_on_holds_no_lock_and_misses_no_edit() {
    let (device, _home, _router) = with_silent_router();
    let mut watch = device.watch(Current);
    for count in 1..10 {
        device.portable.run("add 1 tea");
        let expected = format!("milk, {count} tea");
        let catch_up = async {
            loop {
                let next = tokio::time::timeout(Duration::from_millis(1), watch.next()).await;
                if next.is_ok_and(|update| summary(&update.unwrap().list.items) == expected) {
                    return;
                }
            }
        };
        tokio::time::timeout(Duration::from_secs(30), catch_up).await.unwrap();
    }
}
