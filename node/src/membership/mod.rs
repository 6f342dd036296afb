//! Who belongs to the cluster, and, quite apart from that, who is alive.

pub mod advance;
pub mod features;
pub mod gossip;
pub mod join;
pub mod liveness;
pub mod outsiders;
mod phi;
