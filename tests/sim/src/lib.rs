//! A deterministic simulator for the node and router code that ships.
//!
//! A [`World`] runs their state machines on a network, disks and a clock that exist only in
//! memory. Everything random comes from one seed, so a seed replays a run exactly. Scenario tests
//! steer a world by hand; [`run`] lets a nemesis loose on one while clients and shoppers work, and
//! then checks the promises of the store and of the list.

mod answers;
mod calls;
mod census;
mod device;
mod disk;
pub mod figures;
mod history;
mod list_history;
mod neighbours;
mod nemesis;
mod network;
mod phone;
mod process;
mod run;
mod shopping;
mod workload;
mod world;

pub use census::Placed;
pub use device::{Device, Shopper, Task};
pub use disk::MemoryDisk;
pub use network::{Host, Network, Weather};
pub use phone::{Fate, Phone};
pub use run::{Failure, Summary, run};
pub use world::World;
