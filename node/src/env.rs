//! What a mechanism is lent for one step. Its own state it keeps to itself.

use cesto_common::machine::Time;
use cesto_common::members::NodeId;
use cesto_common::view::View;
use fastrand::Rng;

use crate::membership::liveness::Liveness;
use crate::outbox::Outbox;
use crate::store::Store;

pub struct Env<'a> {
    pub now: Time,
    pub me: NodeId,
    pub view: &'a View,
    pub liveness: &'a Liveness,
    pub store: &'a mut Store,
    pub out: &'a mut Outbox,
    pub rng: &'a mut Rng,
}
