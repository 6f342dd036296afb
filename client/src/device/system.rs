//! A native device's environment: ZeroMQ, tokio's timers and the system's randomness.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use cesto_common::machine::Time;
use cesto_common::remote::{CallError, Remote};
use cesto_common::request::{Op, Reply};
use cesto_common::{Address, Key};
use cesto_lists::Random;
use cesto_lists::environment::{Network, NetworkError, Timer};
use tokio::time::{Instant, sleep_until};

use crate::random;
use crate::runtime::on_runtime;

/// Sets of routers that stay connected.
const CONNECTED: usize = 32;

/// This machine, as a device sees it. Clones share their connections.
#[derive(Clone)]
pub struct System {
    /// The moment from which a [`Time`] counts.
    start: Instant,
    remotes: Arc<Mutex<HashMap<Vec<Address>, Remote>>>,
}

impl System {
    pub fn new() -> Self {
        Self { start: Instant::now(), remotes: Arc::default() }
    }

    fn remote(&self, routers: &[Address]) -> Remote {
        let mut remotes = self.remotes.lock().unwrap_or_else(PoisonError::into_inner);
        if remotes.len() >= CONNECTED && !remotes.contains_key(routers) {
            remotes.clear();
        }
        remotes.entry(routers.into()).or_insert_with(|| Remote::new(routers.into(), None)).clone()
    }
}

impl Network for System {
    async fn call(
        &self,
        routers: &[Address],
        key: Key,
        op: Op,
        deadline: Time,
    ) -> Result<Reply, NetworkError> {
        let (remote, deadline) = (self.remote(routers), self.start + deadline);
        let answer = on_runtime(async move { remote.call(key, op, deadline).await }).await;
        answer.map_err(|error| match error {
            CallError::Unreachable(_) => NetworkError::Unreachable(error.to_string()),
            CallError::Unavailable(refusal) => NetworkError::Unavailable(refusal),
            CallError::Refused(refusal) => NetworkError::Refused(refusal),
        })
    }
}

impl Timer for System {
    fn now(&self) -> Time {
        self.start.elapsed()
    }

    async fn sleep_until(&self, time: Time) {
        let until = self.start + time;
        on_runtime(async move { sleep_until(until).await }).await;
    }
}

impl Random for System {
    fn fill(&self, bytes: &mut [u8]) {
        random::fill(bytes);
    }
}
