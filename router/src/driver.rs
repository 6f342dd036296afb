//! Runs a [`Router`] on real sockets.

use std::time::Duration;

use anyhow::bail;
use cesto_common::discovery::Discovery;
use cesto_common::machine::{Machine, TICK};
use cesto_common::monitor::{Monitor, Readings};
use cesto_common::transport::Endpoint;
use cesto_common::{Address, server};
use tokio::time::{Instant, MissedTickBehavior, interval};

use crate::Router;
use crate::invites::InviteFile;

/// Frames taken in before the replies to them are sent.
const BURST: usize = 64;
/// How often the invite file and the machine's addresses are looked at again.
const REFRESH: Duration = Duration::from_secs(1);
/// For a first node to answer, before the log says that none has.
const LONELY: Duration = Duration::from_secs(6);
/// For the requests under way to be answered, once the router is told to stop.
const DRAIN: Duration = Duration::from_secs(1);

/// A router, and all that it is connected to.
pub struct Driver {
    pub router: Router,
    pub endpoint: Endpoint,
    pub invites: Option<InviteFile>,
    /// The listening address, if the public addresses follow from it.
    pub follow: Option<Address>,
    pub monitor: Monitor,
    pub discovery: Discovery,
}

impl Driver {
    /// Serves until `stop` completes.
    pub async fn run(mut self, mut stop: impl Future<Output = ()> + Unpin) -> anyhow::Result<()> {
        let started = Instant::now();
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut refresh_at = started;
        let (mut stop_by, mut warn_at) = (None, Some(started + LONELY));
        while stop_by.is_none_or(|by| Instant::now() < by && self.router.is_working()) {
            tokio::select! {
                biased;
                () = &mut stop, if stop_by.is_none() => stop_by = Some(Instant::now() + DRAIN),
                now = ticks.tick() => {
                    if now >= refresh_at {
                        refresh_at = now + REFRESH;
                        self.refresh();
                    }
                    if warn_at.take_if(|at| now >= *at).is_some() && self.router.view().is_none() {
                        let trouble = self.router.trouble();
                        let cause = trouble.as_deref().unwrap_or("no seed has answered this router yet");
                        tracing::warn!("{cause}; still trying");
                    }
                    self.router.tick(started.elapsed());
                    self.monitor.observe(&self.router.take_served());
                    self.check_welcome()?;
                }
                seed = self.discovery.next_seed() => self.router.add_seed(seed),
                probe = self.monitor.next_probe() => {
                    self.monitor.observe(&self.router.take_served());
                    self.monitor.answer(probe, self.readings());
                }
                first = self.endpoint.recv() => {
                    let now = started.elapsed();
                    let more = std::iter::from_fn(|| self.endpoint.try_recv());
                    for (link, frame) in std::iter::once(first).chain(more).take(BURST) {
                        self.router.receive(now, link, &frame);
                    }
                }
            }
            self.router.shed(|client| self.endpoint.is_behind(client));
            for (link, frame) in self.router.flush(started.elapsed()) {
                self.endpoint.send(link, frame);
            }
        }
        self.endpoint.close(DRAIN).await;
        Ok(())
    }

    fn readings(&self) -> Readings {
        let serving = self.router.serving_nodes() as u64;
        let cause = || self.router.trouble().unwrap_or_else(|| "no node can serve requests".into());
        let ready = if serving > 0 { Ok(()) } else { Err(cause()) };
        let mut readings = Readings::new("router", ready);
        readings.members(self.router.view());
        readings.gauge("serving_nodes", "Nodes that answer and expect to reach a quorum", serving);
        readings.gauge("connections", "Open connections", self.endpoint.connections() as u64);
        readings
    }

    fn refresh(&mut self) {
        if let Some(invites) = self.invites.as_mut().and_then(InviteFile::reread) {
            self.router.set_invites(Some(invites));
        }
        if let Some(listen) = &self.follow {
            self.router.set_public_addresses(server::reachable_at(listen));
        }
    }

    /// A router that every seed turns away from the start is set up wrongly.
    fn check_welcome(&self) -> anyhow::Result<()> {
        match self.router.refused_by() {
            Some((seed, reason)) if self.router.view().is_none() => {
                bail!("the seed {seed} refuses this router: {reason}")
            }
            _ => Ok(()),
        }
    }
}
