//! A client of the store: requests to any of several routers, with retries and failover.

mod attempts;
mod ledger;
mod switchboard;

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use self::attempts::Attempts;
use self::switchboard::Switchboard;
use crate::request::{Code, Op, Refusal, Reply, Request};
use crate::{Address, ClusterSecret, Key};

/// A request that was not served.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CallError {
    /// No server answered. A write may still take effect.
    #[error("no server can be reached: {0}")]
    Unreachable(String),
    /// A server answered, but found no quorum, stayed busy, or refused a write after an attempt
    /// whose fate is unknown. A write may still take effect.
    #[error(transparent)]
    Unavailable(Refusal),
    /// No attempt has changed anything, and sending the same again will not help.
    #[error(transparent)]
    Refused(Refusal),
}

impl CallError {
    /// Whether there was no server or no quorum, so that the same request may work later.
    pub fn is_temporary(&self) -> bool {
        !matches!(self, Self::Refused(_))
    }

    /// The exit status of a command that ends with this error.
    pub fn exit_status(&self) -> u8 {
        if self.is_temporary() { 3 } else { 1 }
    }
}

impl From<Refusal> for CallError {
    fn from(refusal: Refusal) -> Self {
        match refusal.code {
            Code::Busy | Code::Unavailable => Self::Unavailable(refusal),
            _ => Self::Refused(refusal),
        }
    }
}

/// Connections to a cluster's routers, or to its nodes. Clones share them.
///
/// Calls may run concurrently, and those that are made together share frames.
#[derive(Clone)]
pub struct Remote(Arc<Switchboard>);

impl Remote {
    /// Connects to nothing until the first call. Raw keys need the `secret`.
    pub fn new(addresses: Vec<Address>, secret: Option<ClusterSecret>) -> Self {
        Self(Arc::new(Switchboard::new(addresses, secret)))
    }

    /// The addresses that it tries.
    pub fn addresses(&self) -> &[Address] {
        self.0.addresses()
    }

    /// Sends one request until it is answered or `deadline` has passed.
    ///
    /// Starts with the address that answered last, and goes on to the next when one is silent,
    /// gone or without a quorum. Gives up early once every address has failed, but a write that
    /// finds no quorum goes on for 5 s. A put whose nonce is 0 gets a random one. The deadline of
    /// a get that waits must leave time for the wait.
    pub async fn call(
        &self,
        key: Key,
        mut op: Op,
        deadline: impl Into<Instant>,
    ) -> Result<Reply, CallError> {
        if let Op::Put(put) = &mut op
            && put.nonce == 0
        {
            put.nonce = getrandom::u64().unwrap_or_else(|_| fastrand::u64(..));
        }
        let line = self.0.open_line();
        let request = Request { id: line.id(), key, op };
        // Checked here too, since a server hangs up on a frame that is far too large.
        request.check(true)?;
        let mut attempts = Attempts::new(line, request);
        match timeout_at(deadline.into(), attempts.run()).await {
            Ok(outcome) => outcome,
            Err(_) => Err(attempts.failure()),
        }
    }

    /// Where other devices can reach the router that answers. Empty if it listens on loopback.
    pub async fn public_addresses(
        &self,
        deadline: impl Into<Instant>,
    ) -> Result<Vec<Address>, CallError> {
        match self.call(Key::raw(Vec::new()), Op::Addresses, deadline).await? {
            Reply::Addresses(addresses) => Ok(addresses),
            _ => Err(Self::unexpected_reply()),
        }
    }

    /// The error for a reply that does not fit its request.
    pub fn unexpected_reply() -> CallError {
        let message = "the server's reply does not fit the request; check that it is a router";
        CallError::Refused(Refusal::new(Code::Invalid, message))
    }
}

/// The deadline that is `patience` from now.
pub fn within(patience: Duration) -> Instant {
    Instant::now() + patience
}
