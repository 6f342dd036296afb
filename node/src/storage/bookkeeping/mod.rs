//! What a node remembers in memory about its stored copies. A restart loses none of its data by
//! losing this: the index is built again from the stored digests, and the rest starts empty.

pub mod cache;
mod filter;
pub mod index;
pub mod unreadable;
