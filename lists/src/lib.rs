//! The rules of Cesto's shopping lists. Nothing here names a runtime, socket, file or clock, so
//! the same code runs in the command line and in the simulator, and a browser could run it.
//!
//! A program makes a [`device::Device`] from a [`store`] and an [`environment`]. To read the
//! rules, start with the module `list`, which explains how copies merge, and go on to [`device`].

pub mod aisle;
pub mod amount;
pub mod device;
pub mod entry;
pub mod environment;
pub mod files;
pub mod limits;
pub mod name;
pub mod store;
#[cfg(any(test, feature = "testing"))]
pub mod testing;

mod edit;
mod error;
mod ids;
mod keys;
mod label;
mod link;
mod list;
mod random;
mod seal;
#[cfg(test)]
mod tests;
mod view;

pub use edit::{Action, Change, Edit, Edited, Seen, Target};
pub use error::{DetailedError, DetailedResult, Error, Result};
pub use ids::{ListId, NeedId, OperationId};
pub use link::{LINK_VERSION, Link, parse_link};
pub use random::Random;
pub use seal::{Closure, SEALED_VERSION};
pub use view::{Item, ListView, Note};
