//! What a router is told at its start.

use cesto_common::members::ClusterId;
use cesto_common::{Address, ClusterSecret};

/// A router's settings.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// Nodes to learn the ring from.
    pub seeds: Vec<Address>,
    /// The one cluster that it may follow. If `None`, the seeds decide.
    pub cluster: Option<ClusterId>,
    /// The cluster secret.
    pub secret: ClusterSecret,
    /// Where other devices can reach this router, for share links.
    pub public_addresses: Vec<Address>,
    /// If given, only a put with a permit from one of these may make a new list.
    pub invites: Option<Vec<String>>,
    /// Requests a second from one client address without the secret, and how many of its reads
    /// may wait for a change at once. `None` for no limit.
    pub rate_limit: Option<u32>,
}

impl Config {
    /// The default of [`rate_limit`](Self::rate_limit). A sync takes two requests.
    pub const RATE_LIMIT: u32 = 1000;

    /// The defaults: open to all, at the usual rate limit.
    pub fn new(seeds: Vec<Address>, secret: ClusterSecret) -> Self {
        let rate_limit = Some(Self::RATE_LIMIT);
        Self {
            seeds,
            cluster: None,
            secret,
            public_addresses: Vec::new(),
            invites: None,
            rate_limit,
        }
    }
}
