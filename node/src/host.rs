//! What a node has at every stage of its life, member or not.

use cesto_common::members::{DiskId, Health, Member, Members, NodeName, Phase, Tenure};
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

impl Host {
    /// A first entry for this node in a member table.
    pub fn entry(&self, life: u64, phase: Phase) -> Member {
        let address = self.config.address.clone();
        let tenure = Tenure { version: 0, disk: self.disk, address, health: Health::Whole };
        Member { name: self.name.clone(), life, phase, tenure }
    }

    /// Whether this node, while empty, joins a cluster that has its name at its address: it is
    /// then most likely that cluster's first node, wiped. Seeds or `--cluster` know better, and a
    /// name that is just the address may be anyone's who has that address now.
    pub fn follows_its_name(&self) -> bool {
        let is_named = self.name != NodeName::from(&self.config.address);
        is_named && self.config.is_seedless() && self.config.cluster.is_none()
    }

    /// Whether `table` has a member of this node's name at this node's address.
    pub fn has_place_in(&self, table: &Members) -> bool {
        table.present().any(|m| m.name == self.name && *m.address() == self.config.address)
    }
}
