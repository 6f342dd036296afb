//! The `cesto` command.

fn main() {}
