//! What a node is told at its start, and why it may stop.

use std::time::Duration;

use cesto_common::members::{ClusterId, NodeName};
use cesto_common::{Address, ClusterSecret, limits};

/// A node's settings.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// Its name. If `None`, the one on its disk, or else its address.
    pub name: Option<NodeName>,
    /// Where other servers reach it.
    pub address: Address,
    /// Nodes to join through. With none it founds a cluster, or goes on with the one on its disk.
    /// If it is one of them itself, it may found a cluster with a majority of them.
    pub seeds: Vec<Address>,
    /// The one cluster that it may be in. If given, it never founds one.
    pub cluster: Option<ClusterId>,
    /// More seeds may come from [`Node::add_seed`](crate::Node::add_seed), so wait for them.
    pub discover: bool,
    /// N. At least 1, and the same on every node.
    pub replicas: u8,
    /// How often to compare Merkle trees with each peer. `None` for never.
    pub repair_interval: Option<Duration>,
    /// How often to check every stored record. `None` for never.
    pub scrub_interval: Option<Duration>,
    /// Memory for the records that were read or written last.
    pub cache_bytes: usize,
    /// The cluster secret.
    pub secret: ClusterSecret,
}

impl Config {
    /// The default of [`cache_bytes`](Self::cache_bytes), in MiB.
    pub const CACHE_MIB: u16 = 16;

    /// The defaults: no seed, N = 3, repair every minute and a scrub every day.
    pub fn new(address: Address, secret: ClusterSecret) -> Self {
        Self {
            name: None,
            address,
            seeds: Vec::new(),
            cluster: None,
            discover: false,
            replicas: 3,
            repair_interval: Some(Duration::from_secs(60)),
            scrub_interval: Some(Duration::from_secs(24 * 60 * 60)),
            cache_bytes: usize::from(Self::CACHE_MIB) << 20,
            secret,
        }
    }

    /// The seeds but for the node itself.
    pub(crate) fn other_seeds(&self) -> impl Iterator<Item = &Address> {
        self.seeds.iter().filter(|&seed| *seed != self.address)
    }

    /// Whether the node has been told of no other node, and is not to look for one.
    pub(crate) fn is_seedless(&self) -> bool {
        !self.discover && self.other_seeds().next().is_none()
    }
}

/// Why a node will not start, or has stopped by itself.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant and fields are")]
pub enum Exit {
    /// The one exit that is no failure.
    #[error(
        "this node is no longer a member, and has handed over all its data; to add it again, \
         start it with an empty data folder"
    )]
    Left,
    #[error("the name {name} is taken by the live node at {address}; choose another with --name")]
    NameTaken { name: NodeName, address: Address },
    #[error(
        "the data folder is a copy: the name {name} is taken by the live node at {address}; to move \
         that node, stop it first, and to add one, use an empty data folder"
    )]
    Copied { name: NodeName, address: Address },
    #[error(
        "another live node answers at {address}, which this one advertises; give this node's own \
         address with --advertise"
    )]
    AddressTaken { address: Address },
    #[error(
        "the node at {address} has replaced this one as {name}; to add this machine again, start \
         it with another name and an empty data folder"
    )]
    Replaced { name: NodeName, address: Address },
    #[error(
        "the cluster keeps {cluster} copies of each key, not {own}; start with --replicas {cluster}"
    )]
    OtherReplicas { cluster: u8, own: u8 },
    #[error("the seed {seed} has another cluster secret; give this node the same one")]
    WrongSecret { seed: Address },
    #[error(
        "the data folder belongs to another cluster than the seed {seed}; name a seed of its own \
         cluster, or use an empty data folder"
    )]
    OtherCluster { seed: Address },
    #[error(
        "the data folder belongs to cluster {stored}, not {wanted}; correct --cluster, or use an \
         empty data folder"
    )]
    NotTheNamedCluster { stored: ClusterId, wanted: ClusterId },
    #[error(
        "the data folder belongs to a cluster with another secret; give that secret, or use an \
         empty data folder"
    )]
    OtherSecret,
    #[error(
        "the data folder belongs to the node {stored}; start with --name {stored}, or use an empty \
         data folder"
    )]
    OtherName { stored: NodeName },
    #[error(
        "the cluster has had {} names, the limit; reuse that of a removed node",
        limits::MEMBERS
    )]
    Full,
    #[error("the data folder has format {0}, from a later release; upgrade cesto")]
    Newer(u8),
    #[error(
        "the store cannot be read: {0}; to rebuild it, move the data folder away and start the \
         node again with the same name and a --seed, and it refills from the others"
    )]
    Unreadable(String),
}
