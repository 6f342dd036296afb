//! What Cesto's clients, routers and nodes share: versions, placement, messages and transport.

pub mod address;
pub mod call;
pub mod codec;
pub mod discovery;
pub mod dot_map;
pub mod frame;
pub mod key;
pub mod limits;
pub mod machine;
pub mod members;
pub mod monitor;
pub mod partition;
pub mod remote;
pub mod request;
pub mod ring;
pub mod routing;
pub mod secret;
pub mod seeds;
pub mod server;
pub mod transport;
pub mod view;

pub use address::Address;
pub use crdts::CvRDT;
pub use dot_map::{Actor, Clock, Dot, DotMap};
pub use key::{Digest, Key};
pub use partition::{Partition, PartitionSet};
pub use secret::ClusterSecret;
