//! What only tests need, in this crate and in others. It is behind the feature `testing`.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod conformance;
mod forgery;
mod script;

pub use self::conformance::check_store;
pub use self::forgery::{claim_to_succeed, put_any_bytes};
pub use self::script::{Shorthand, summary, typed};
