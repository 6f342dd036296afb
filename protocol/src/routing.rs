//! Messages between a router and a node.

use serde::{Deserialize, Serialize};

use crate::Digest;
use crate::members::{ClusterId, Members};
use crate::request::{Request, Response};

/// From a router.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum ToNode {
    /// Asks whether the node is alive, and for its member table if that has another digest.
    Ping(Option<Digest>),
    /// A request that the router has checked. A node of another cluster refuses it.
    Request(ClusterId, Request),
}

/// From a node.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum ToRouter {
    /// Answers a ping at once, whatever the disk is doing.
    Pong {
        /// Changes when the node restarts, and so has forgotten the requests that it had.
        boot: u64,
        /// Whether the node expects to reach a quorum.
        serving: bool,
        /// Its member table, unless the router has the same.
        table: Option<Members>,
    },
    /// Answers a request.
    Response(Response),
}
