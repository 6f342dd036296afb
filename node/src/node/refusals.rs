//! Why a node turns a request away before any work on it.

use cesto_common::members::NodeName;
use cesto_common::request::{Code, Refusal};

pub fn not_ready() -> Refusal {
    Refusal::new(Code::Busy, "busy: the node has not joined this cluster yet; try again soon")
}

pub fn not_taking_requests() -> Refusal {
    Refusal::new(Code::Busy, "busy: the node is joining or has left; try again soon")
}

pub fn use_a_router() -> Refusal {
    let message = "this address is a node, which needs the cluster secret; give a router's address";
    Refusal::new(Code::Denied, message)
}

pub fn disk_refusal(name: &NodeName, cause: &str) -> Refusal {
    let message = format!("unavailable: the disk of {name} has failed: {cause}; free or mend it");
    Refusal::new(Code::Unavailable, message)
}

pub fn no_newcomer() -> Refusal {
    Refusal::new(Code::Invalid, "this node is in a cluster already; knock to join it")
}
