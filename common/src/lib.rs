//! What Cesto's native programs share: the transport, remote calls, discovery and metrics.
//!
//! It also passes on all of [`cesto_protocol`], the part that does no I/O.

pub mod discovery;
pub mod monitor;
pub mod remote;
pub mod server;
pub mod transport;

pub use cesto_protocol::*;
