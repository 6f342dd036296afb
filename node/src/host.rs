//! What a node has at every stage of its life, member or not.

use cesto_common::members::{DiskId, NodeName};
use fastrand::Rng;

use crate::config::Config;
use crate::outbox::Outbox;
use crate::store::Store;

pub struct Host {
    pub config: Config,
    pub name: NodeName,
    pub disk: DiskId,
    /// The disk was empty at this start.
    pub is_new: bool,
    pub store: Store,
    pub out: Outbox,
    pub rng: Rng,
}
