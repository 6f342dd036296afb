//! Devices on real disks, with a cluster in memory.

mod cluster;
mod formats;
mod homes;
mod lists;
mod outages;
#[path = "../../../../lists/src/list/tests/script.rs"]
mod script;
mod sharing;
mod syncing;
mod watching;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use tempfile::TempDir;

use self::cluster::Cluster;
use super::ListRef::Current;
use super::{Access, Device, Synced};
use crate::{Link, ListView};
use script::{summary, typed};

struct World {
    cluster: Arc<Cluster>,
    folder: TempDir,
}

impl World {
    fn new() -> Self {
        Self { cluster: Arc::default(), folder: TempDir::new().unwrap() }
    }

    fn device(&self, name: &str) -> Device {
        Device { network: self.cluster.clone(), ..Device::new(self.folder.path().join(name)) }
    }

    /// Two devices that share a list, after `script`.
    async fn pair(&self, script: &str) -> (Device, Device) {
        let (ann, bob) = (self.device("ann"), self.device("bob"));
        bob.join(&ann.run(script).link().await).await.unwrap();
        (ann, bob)
    }
}

/// Shorthand for the current list.
impl Device {
    fn run(&self, script: &str) -> &Self {
        for line in script.split("; ") {
            self.edit(Current, &typed(line)).unwrap_or_else(|error| panic!("{line}: {error}"));
        }
        self
    }

    fn now(&self) -> ListView {
        self.view(Current).unwrap()
    }

    fn shows(&self) -> String {
        summary(&self.now().items)
    }

    async fn synced(&self) -> Synced {
        self.sync(Current).await.unwrap()
    }

    async fn link(&self) -> Link {
        self.share(Current, Access::Edit).await.unwrap().link
    }
}

async fn all_show(devices: &[&Device], expected: &str) {
    for device in devices {
        device.synced().await;
    }
    for device in devices {
        let list = device.synced().await.list;
        assert_eq!((summary(&list.items).as_str(), list.pending), (expected, false));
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
