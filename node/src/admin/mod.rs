//! What an admin can ask of one node. The `cesto admin` commands are built from these.

pub(crate) mod departure;
pub(crate) mod records;
pub(crate) mod sessions;

pub use crate::message::admin::{
    Answer, Ask, Command, Copy, Counters, RECORDS_PER_PAGE, RepairProgress, Report, Request,
    Response, ScrubProgress, Ticket,
};
pub use crate::message::status::{Outsider, Status};
