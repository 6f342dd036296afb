//! Merkle repair between two nodes.
//!
//! One side runs a [`Session`] and the other only answers, keeping no state. They compare one
//! hash, descend only where hashes differ, list the keys of the leaves that differ, and swap those
//! records. So the cost follows what differs and not what is stored.

pub mod responder;
mod rounds;
mod session;

pub use self::rounds::Rounds;
pub use self::session::{Session, SessionState};
