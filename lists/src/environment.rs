//! What a device needs from the world besides its [store](crate::store).
//!
//! The futures here are plain ones: whoever supplies them also polls the device's own, on any
//! executor or by hand.

use cesto_protocol::machine::Time;
use cesto_protocol::request::{Op, Refusal, Reply};
use cesto_protocol::{Address, Key};

use crate::Random;

/// A network, a timer and randomness together. Clones share them.
pub trait Environment: Network + Timer + Random + Clone {}

impl<E: Network + Timer + Random + Clone> Environment for E {}

/// The way to a cluster.
pub trait Network {
    /// Sends one request to whichever of `routers` answers, and gives up at `deadline`.
    ///
    /// It may send the request several times. It must then set `retry` in each later put.
    fn call(
        &self,
        routers: &[Address],
        key: Key,
        op: Op,
        deadline: Time,
    ) -> impl Future<Output = Result<Reply, NetworkError>>;
}

/// Why a [`Network`] brought no reply.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NetworkError {
    /// No router answered, for the reason given. A put may still take effect.
    #[error("{0}")]
    Unreachable(String),
    /// A router answered, but could not serve the request now. A put may still take effect.
    #[error(transparent)]
    Unavailable(Refusal),
    /// Nothing has changed, and sending the same again will not help.
    #[error(transparent)]
    Refused(Refusal),
}

/// Tells the time, and waits. It is not called a clock, since that word means a version vector.
pub trait Timer {
    /// The time since some fixed moment. It never goes back.
    fn now(&self) -> Time;

    /// Ends once [`now`](Self::now) has reached `time`.
    fn sleep_until(&self, time: Time) -> impl Future<Output = ()>;
}
