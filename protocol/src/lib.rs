//! The rules that all of Cesto's programs share. Nothing here names a runtime, socket, file or
//! clock, so the same code runs on a server, in the simulator and in a browser.
//!
//! - **Versions.** A [`DotMap`] holds concurrent values under a clock. It is both a node's record
//!   and a device's list.
//! - **Placement.** A [`Key`] falls in a [`Partition`]. The [member table](members) names the nodes,
//!   the [`ring`] orders them for each partition, and a [`view`] is the two together.
//! - **Messages.** The [`codec`] turns them into bytes, and a [`frame`] carries several. Clients
//!   send [requests](request), routers [pass those on](routing), and all that was added since the
//!   first release is a named [`call`].
//! - **Servers** are each a [`machine`]: frames and ticks in, frames out.

pub mod address;
pub mod call;
pub mod codec;
pub mod dot_map;
pub mod frame;
pub mod key;
pub mod limits;
pub mod machine;
pub mod members;
pub mod partition;
pub mod request;
pub mod ring;
pub mod routing;
pub mod secret;
pub mod seeds;
pub mod view;

pub use address::Address;
pub use crdts::CvRDT;
pub use dot_map::{Actor, Clock, Dot, DotMap};
pub use key::{Digest, Key};
pub use partition::{Partition, PartitionSet};
pub use secret::ClusterSecret;
