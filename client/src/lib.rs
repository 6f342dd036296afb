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

pub mod cli;

mod device;
mod qr;
mod random;
mod runtime;
mod store;
mod web;

pub use cesto_common::Address;
pub use cesto_lists::device::{Access, ListRef, Lists, Shared, Synced, Update, Warning};
pub use cesto_lists::store::STORE_VERSION;
pub use cesto_lists::{
    Action, Change, Closure, Edit, Edited, Error, Item, LINK_VERSION, Link, ListId, ListView,
    NeedId, Note, OperationId, Result, SEALED_VERSION, Seen, Target, aisle, amount, entry, files,
    limits, name,
};
pub use device::{Device, Watch};
pub use store::Revision;
