//! End-to-end tests: the `cesto` binary, as real processes on real sockets and disks.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

pub mod harness;

mod access;
mod command_line;
mod durability;
mod network_input;
mod operations;
mod replies;
mod shoppers;
mod up;
mod web;
