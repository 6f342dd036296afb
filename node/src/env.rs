//! What a mechanism is lent for one step. Its own state it keeps to itself.

use cesto_common::machine::Time;
use cesto_common::members::NodeId;
use cesto_common::view::View;
use fastrand::Rng;

use crate::config::Config;
use crate::local::LocalState;
use crate::membership::liveness::Liveness;
use crate::outbox::Outbox;
use crate::storage::RecordStore;

/// The parts of a member that all mechanisms share, borrowed for one step.
pub struct Env<'a> {
    pub now: Time,
    pub me: NodeId,
    pub config: &'a Config,
    pub view: &'a View,
    pub liveness: &'a Liveness,
    pub store: &'a mut RecordStore,
    pub out: &'a mut Outbox,
    pub rng: &'a mut Rng,
}

impl<'a> Env<'a> {
    pub fn new(
        now: Time,
        local: &'a mut LocalState,
        view: &'a View,
        liveness: &'a Liveness,
    ) -> Self {
        let LocalState { config, name, store, out, rng, .. } = local;
        Self { now, me: name.id(), config, view, liveness, store, out, rng }
    }
}
