//! Runs a [`Node`] for real: frames from the network, ticks from a timer, batches to the disk.
//!
//! The node and its sockets share one thread. A second one commits, so the node goes on while an
//! fsync runs, and whatever it writes meanwhile shares the next. On two cores, it gains nothing to
//! wait for larger batches, to commit on the first thread, or to poll without sleeping.

mod disk;
mod readings;
mod start;

use std::io::{self, Write};
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cesto_common::Address;
use cesto_common::discovery::Discovery;
use cesto_common::machine::{Machine, TICK};
use cesto_common::monitor::Monitor;
use cesto_common::transport::Endpoint;
use tokio::time::{MissedTickBehavior, interval, timeout};

use self::disk::{DiskThread, Done};
use crate::config::{Config, Exit};
use crate::membership::join::founding;
use crate::node::Node;
use crate::storage::engine::DataFolder;

/// Frames taken in before anything is sent. More would batch better, and answer later.
const BURST: usize = 64;
/// How long a stopping node gives its last writes, and then their acknowledgements.
const LAST_COMMITS: Duration = Duration::from_secs(5);
const LAST_FRAMES: Duration = Duration::from_millis(500);

/// What a node is connected to.
pub struct Surroundings {
    pub folder: Arc<DataFolder>,
    pub endpoint: Endpoint,
    pub monitor: Monitor,
    pub discovery: Discovery,
}

/// The event loop around a [`Node`].
pub struct Driver {
    node: Node,
    /// When `node` started. It is replaced after a disk failure.
    epoch: Instant,
    disk: DiskThread,
    around: Surroundings,
    found: Vec<Address>,
}

impl Driver {
    pub fn start(config: Config, around: Surroundings) -> anyhow::Result<Self> {
        let node = start::start_node(&config, around.folder.clone())?;
        let disk = DiskThread::spawn(config, around.folder.clone())?;
        Ok(Self { node, epoch: Instant::now(), disk, around, found: Vec::new() })
    }

    /// Serves until `stop` resolves, or until the node ends by itself and says why.
    pub async fn run(mut self, stop: impl Future<Output = ()>) -> Result<(), Exit> {
        let ended = self.serve(stop).await;
        timeout(LAST_COMMITS, self.finish_commits()).await.ok();
        self.around.endpoint.close(LAST_FRAMES).await;
        ended
    }

    async fn serve(&mut self, stop: impl Future<Output = ()>) -> Result<(), Exit> {
        let (mut stop, mut ticks) = (pin!(stop), interval(TICK));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            // Frames come last, as they alone may never run out.
            tokio::select! {
                biased;
                () = &mut stop => return Ok(()),
                done = self.disk.done() => self.on_disk(done)?,
                _ = ticks.tick() => self.node.tick(self.epoch.elapsed()),
                seed = self.around.discovery.next_seed() => self.on_seed(seed),
                probe = self.around.monitor.next_probe() => {
                    let readings = self.readings();
                    self.around.monitor.answer(probe, readings);
                }
                (link, frame) = self.around.endpoint.recv() => {
                    self.node.receive(self.epoch.elapsed(), link, &frame);
                }
            }
            let now = self.epoch.elapsed();
            for (link, frame) in std::iter::from_fn(|| self.around.endpoint.try_recv()).take(BURST)
            {
                self.node.receive(now, link, &frame);
            }
            self.flush();
            if let Some(exit) = self.node.exit() {
                return Err(exit.clone());
            }
            if self.node.disk_failure().is_some() {
                self.disk.recover();
            }
        }
    }

    fn flush(&mut self) {
        let frames = self.node.flush(self.epoch.elapsed());
        if let Some(batch) = self.node.take_batch() {
            self.disk.commit(batch);
        }
        frames.into_iter().for_each(|(link, frame)| self.around.endpoint.send(link, frame));
        self.around.monitor.observe(&self.node.take_served());
        if let Some(charter) = self.node.take_charter() {
            // Shown at any log level. A node serves whether or not anyone reads its output.
            let _ = writeln!(io::stdout(), "{}", founding::announcement(&charter));
        }
    }

    fn on_disk(&mut self, done: Done) -> Result<(), Exit> {
        match done {
            Done::Committed(result) => self.node.committed(result),
            Done::Recovered(node) => {
                (self.node, self.epoch) = (*node?, Instant::now());
                self.found.iter().for_each(|seed| self.node.add_seed(seed.clone()));
            }
        }
        Ok(())
    }

    fn on_seed(&mut self, seed: Address) {
        if !self.found.contains(&seed) {
            tracing::debug!(%seed, "discovered a node");
            self.node.add_seed(seed.clone());
            self.found.push(seed);
        }
    }

    /// Takes nothing more in, so this ends within two batches.
    async fn finish_commits(&mut self) {
        while self.disk.is_committing() {
            if let Done::Committed(result) = self.disk.done().await {
                self.node.committed(result);
                self.flush();
            }
        }
    }
}
