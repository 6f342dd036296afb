//! Real devices, with sealed lists, against the real node and router.

mod outages;
mod phones;
mod sharing;
mod syncing;
mod town;
mod watching;

use std::time::Duration;

use cesto_lists::device::ListRef::Current;
use cesto_lists::device::{Access, Warning};
use cesto_lists::testing::{Shorthand, summary, typed};
use cesto_lists::{Closure, Error, SEALED_VERSION};
use cesto_sim::Fate;

use self::town::{Person, Town, all_show};
use crate::secs;
