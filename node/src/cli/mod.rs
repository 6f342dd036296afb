//! The commands `cesto node` and `cesto admin`.

mod admin;
mod node;

pub use self::admin::{AdminArgs, Failure as AdminFailure};
pub use self::node::NodeArgs;
