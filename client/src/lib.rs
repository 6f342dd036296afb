//! Shared shopping lists that work offline: the Cesto library and shopper commands.

pub mod aisle;
pub mod amount;
pub mod entry;
pub mod files;
pub mod name;
