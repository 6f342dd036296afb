//! Starts clusters and devices for tests, and cleans up after them.
//!
//! ```text
//! let mut cluster = Cluster::start(3);
//! let phone = cluster.device();
//! phone.ok(&["add", "milk"]);
//! cluster.nodes[0].kill();
//! eventually("the list is synced", || phone.run(&["sync"]).status == Some(0));
//! ```
//!
//! Every process has a temporary home and a clean environment, and is killed when its value is
//! dropped. Servers also stop if the test binary is killed. A failing test prints their logs.

mod cluster;
mod command;
mod device;
mod port;
mod process;

use std::time::{Duration, Instant};

pub use cluster::{Cluster, Plan, Server};
pub use command::{Cmd, Run};
pub use device::Device;
pub use port::Port;
pub use process::Process;

/// The secret of every test cluster.
pub const SECRET: &str = "a secret for tests and nothing else";
/// For anything that should happen soon, on a machine that may be very busy.
pub const DEADLINE: Duration = Duration::from_secs(60);

/// Waits until `condition` holds.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    wait_for(what, || condition().then_some(()));
}

/// Waits until `look` finds something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(started.elapsed() < DEADLINE, "gave up waiting until {what}");
        let pause = started.elapsed() / 4;
        std::thread::sleep(pause.clamp(Duration::from_millis(2), Duration::from_millis(200)));
    }
}

/// Runs `work` on a runtime of its own.
pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    cesto_common::server::block_on(work).unwrap()
}
