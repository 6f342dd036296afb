//! The rules of Cesto's shopping lists. Nothing here names a runtime, socket, file or clock, so
//! the same code runs in the command line, in the simulator and in a browser.
//!
//! Start with [`list`], which explains how copies of a list merge.

pub mod aisle;
pub mod amount;
pub mod entry;
pub mod files;
pub mod limits;
pub mod name;

#[doc(hidden)]
pub mod keys;
#[doc(hidden)]
pub mod link;
#[doc(hidden)]
pub mod list;
#[doc(hidden)]
pub mod seal;

mod edit;
mod error;
mod ids;
mod label;
mod random;
mod view;

pub use edit::{Action, Change, Edit, Edited, Seen, Target};
pub use error::{DetailedError, DetailedResult, Error, Result};
pub use ids::{ListId, NeedId, OperationId};
pub use link::{LINK_VERSION, Link, parse_link};
pub use random::Random;
pub use seal::{Closure, SEALED_VERSION};
pub use view::{Item, ListView, Note};
