//! Shared shopping lists that work offline: the Cesto library and shopper commands.
//!
//! A [`Device`] holds lists in a folder. An [`Edit`] lands there at once, and [`Device::sync`]
//! trades edits with a cluster, which cannot read them. A [`Link`] lets another device join.
//!
//! ```
//! use cesto_client::{Device, Edit};
//!
//! # let home = tempfile::tempdir()?;
//! let device = Device::new(home.path());
//! let list = device.create("groceries")?.id;
//! device.edit(list, &Edit::add("3 milk, 500 g rice")?)?;
//! device.edit(list, &Edit::Check(vec!["1 milk".into()]))?;
//! assert_eq!(device.view(list)?.items[0].amounts.to_string(), "2");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod aisle;
pub mod amount;
pub mod cli;
pub mod entry;
pub mod files;
pub mod limits;
pub mod name;

mod device;
mod edit;
mod error;
mod ids;
mod keys;
mod link;
mod list;
mod network;
mod random;
mod seal;
mod store;
mod view;
mod web;

pub use cesto_common::Address;
pub use device::{Access, Device, ListRef, Lists, Shared, Synced, Update, Warning, Watch};
pub use edit::{Action, Change, Edit, Edited, Seen, Target};
pub use error::{Error, Result};
pub use ids::{ListId, NeedId, OperationId};
pub use link::{LINK_VERSION, Link};
pub use seal::{Closure, SEALED_VERSION};
pub use store::{Revision, STORE_VERSION};
pub use view::{Item, ListView, Note};
