//! What has come back to the simulator's clients and admins.

use std::collections::BTreeMap;

use cesto_common::request::Outcome;
use cesto_node::admin::{Answer, Command};

/// The answers that nobody has taken yet, by the ids of their requests.
#[derive(Default)]
pub struct Answers {
    pub last_id: u64,
    pub outcomes: BTreeMap<u64, Outcome>,
    /// Commands that are sent once their node has given a ticket.
    pub awaiting_ticket: BTreeMap<u64, Command>,
    pub to_admins: BTreeMap<u64, Result<Answer, String>>,
}
