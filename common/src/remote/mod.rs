//! A client of the store: requests to any of several routers, with retries and failover.

mod attempts;
mod error;
mod ledger;
mod multiplexer;

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use self::attempts::Attempts;
pub use self::error::CallError;
use self::multiplexer::Multiplexer;
use crate::request::{Code, Op, Refusal, Reply, Request};
use crate::{Address, ClusterSecret, Key};

/// Connections to a cluster's routers, or to its nodes. Clones share them.
///
/// Calls may run concurrently, and those that are made together share frames.
#[derive(Clone)]
pub struct Remote(Arc<Multiplexer>);

impl Remote {
    /// Connects to nothing until the first call. Raw keys need the `secret`.
    pub fn new(addresses: Vec<Address>, secret: Option<ClusterSecret>) -> Self {
        Self(Arc::new(Multiplexer::new(addresses, secret)))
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
        let call = self.0.open_call();
        let request = Request { id: call.id(), key, op };
        // Checked here too, since a server hangs up on a frame that is far too large.
        request.check(true)?;
        let mut attempts = Attempts::new(call, request);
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
