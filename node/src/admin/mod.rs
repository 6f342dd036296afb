//! What an admin can ask of one node. The `cesto admin` commands are built from these.

mod departure;
pub(crate) mod desk;
mod message;
pub(crate) mod records;
mod status;

pub(crate) use self::departure::{leave, remove};
pub use self::message::{
    Answer, Ask, Command, Copy, Counters, RECORDS_PER_PAGE, RepairProgress, Report, Request,
    Response, ScrubProgress, Ticket,
};
pub(crate) use self::status::{GetStatus, MAX_OUTSIDERS};
pub use self::status::{Outsider, Status};
