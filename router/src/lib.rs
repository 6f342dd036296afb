//! The Cesto router: takes each request to a node that owns its key.
//!
//! A router stores nothing, and any number can run. It learns the ring from the nodes, prefers a
//! key's first live primary or one that other requests are just going to, and tries another node
//! when one falls silent or cannot reach a quorum. Since it faces anonymous clients, it also applies
//! invites and a rate limit.
//!
//! [`Router`] is a synchronous state machine, so the simulator runs the very code that ships.

mod command;
mod config;
mod driver;
mod following;
mod invites;
mod job;
mod nodes;
mod outbox;
mod rate;
mod router;
mod waiting;

pub use command::{AccessArgs, RouterArgs};
pub use config::Config;
pub use router::Router;
