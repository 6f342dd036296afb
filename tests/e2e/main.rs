//! End-to-end tests: the `cesto` binary, as real processes on real sockets and disks.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

pub mod harness;

mod command_line;
mod durability;
mod up;
