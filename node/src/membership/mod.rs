//! Who belongs to the cluster, and, quite apart from that, who is alive.

pub mod advance;
pub mod gossip;
pub mod join;
pub mod liveness;
mod phi;
pub mod stranger;
