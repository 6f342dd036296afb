//! What a node has at every stage of its life, member or not.

use cesto_common::members::{DiskId, Health, Member, Members, NodeName, Phase, Tenure};
use fastrand::Rng;

use crate::config::Config;
use crate::outbox::Outbox;
use crate::storage::RecordStore;

/// A node's identity, settings, store and outbox. They outlast a change of stage.
pub struct LocalState {
    pub config: Config,
    pub name: NodeName,
    pub disk: DiskId,
    /// The disk was empty at this start.
    pub is_new: bool,
    pub store: RecordStore,
    pub out: Outbox,
    pub rng: Rng,
}

impl LocalState {
    /// A first entry for this node in a member table.
    pub fn entry(&self, life: u64, phase: Phase) -> Member {
        let address = self.config.address.clone();
        let tenure = Tenure { version: 0, disk: self.disk, address, health: Health::Whole };
        Member { name: self.name.clone(), life, phase, tenure }
    }

    /// Whether this node, while empty, joins a cluster that turns out to have its name at its
    /// address.
    ///
    /// Say node a founded a cluster with no seed, lost its disk, and is started as before. The
    /// other members still ping it, and it should rejoin them. That guess is not made if seeds or
    /// `--cluster` say where the node belongs, or if its name is just its address, which anyone may
    /// have by now.
    pub fn follows_its_name(&self) -> bool {
        let is_named = self.name != NodeName::from(&self.config.address);
        is_named && self.config.is_seedless() && self.config.cluster.is_none()
    }

    /// Whether `table` has a member of this node's name at this node's address.
    pub fn has_place_in(&self, table: &Members) -> bool {
        table.present().any(|m| m.name == self.name && *m.address() == self.config.address)
    }
}
