//! What `--metrics` serves: `/metrics` for Prometheus, `/health` and `/ready`.
//!
//! Each HTTP request becomes a [`Probe`] that the server's own loop answers. So the figures cost
//! nothing until someone asks, and a loop that is stuck fails its health check.

mod http;
mod readings;

use std::net::SocketAddr;

use tokio::net::TcpListener;
use tokio::sync::mpsc;

pub use self::http::Probe;
pub use self::readings::Readings;
use self::readings::Requests;
use crate::Address;
use crate::machine::Served;

/// An address that metrics cannot be served on.
#[derive(Debug, thiserror::Error)]
#[error("cannot serve metrics on {address}: {cause}; choose another address with --metrics")]
pub struct MonitorError {
    address: Address,
    cause: std::io::Error,
}

/// A server's metrics. The default is switched off, and does nothing.
#[derive(Default)]
pub struct Monitor(Option<Serving>);

/// The parts of a monitor that is switched on.
struct Serving {
    address: SocketAddr,
    probes: mpsc::Receiver<Probe>,
    requests: Requests,
}

impl Monitor {
    /// Serves on `address`, if there is one, for as long as the runtime lasts.
    pub async fn start(address: Option<&Address>) -> Result<Self, MonitorError> {
        let Some(address) = address else { return Ok(Self::default()) };
        let refuse = |cause| MonitorError { address: address.clone(), cause };
        let listener = TcpListener::bind(address.as_str()).await.map_err(refuse)?;
        let address = listener.local_addr().map_err(refuse)?;
        let probes = http::serve(listener);
        Ok(Self(Some(Serving { address, probes, requests: Requests::new() })))
    }

    /// A line to follow the server's first, with the real port if 0 was asked for. Empty if off.
    pub fn announcement(&self) -> String {
        let line = |serving: &Serving| format!("\nmetrics at http://{}/metrics", serving.address);
        self.0.as_ref().map(line).unwrap_or_default()
    }

    /// Counts answered requests.
    pub fn observe(&self, served: &[Served]) {
        if let Some(serving) = &self.0 {
            served.iter().for_each(|served| serving.requests.observe(served));
        }
    }

    /// The next probe. Cancel safe.
    pub async fn next_probe(&mut self) -> Probe {
        if let Some(serving) = &mut self.0
            && let Some(probe) = serving.probes.recv().await
        {
            return probe;
        }
        std::future::pending().await
    }

    /// Answers with the server's own `readings`, and those of its requests.
    pub fn answer(&self, probe: Probe, mut readings: Readings) {
        if let Some(serving) = &self.0 {
            serving.requests.add_to(&mut readings);
        }
        probe.0.send(readings).ok();
    }
}
