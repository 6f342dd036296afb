//! The way to a cluster, behind a trait so that tests can put one in memory.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use cesto_common::remote::{CallError, Remote};
use cesto_common::request::{Code, Op, Reply};
use cesto_common::{Address, Key};
use futures_util::future::BoxFuture;
use tokio::time::Instant;

use crate::Error;

/// Sets of routers that stay connected.
const CONNECTED: usize = 32;

pub type Answer = Result<Reply, CallError>;

pub trait Network: Send + Sync {
    /// Asks whichever of `routers` answers.
    fn call(&self, routers: &[Address], key: Key, op: Op, by: Instant) -> BoxFuture<'_, Answer>;
}

/// Real routers.
#[derive(Default)]
pub struct Routers(Mutex<HashMap<Vec<Address>, Remote>>);

impl Network for Routers {
    fn call(&self, routers: &[Address], key: Key, op: Op, by: Instant) -> BoxFuture<'_, Answer> {
        let mut remotes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if remotes.len() >= CONNECTED && !remotes.contains_key(routers) {
            remotes.clear();
        }
        let remote = remotes.entry(routers.into());
        let remote = remote.or_insert_with(|| Remote::new(routers.into(), None)).clone();
        Box::pin(async move { remote.call(key, op, by).await })
    }
}

/// Whether a router refused with `code`.
pub fn is_refusal(answer: &Answer, code: Code) -> bool {
    matches!(answer, Err(CallError::Refused(refusal)) if refusal.code == code)
}

pub fn explain(error: CallError) -> Error {
    let code = match &error {
        CallError::Refused(refusal) => refusal.code,
        CallError::Unreachable(_) | CallError::Unavailable(_) => Code::Unavailable,
    };
    match code {
        Code::Busy | Code::Unavailable | Code::MergeFirst => {
            Error::Unreachable(format!("{error}; your edits are safe on this device"))
        }
        Code::Denied | Code::NotInvited => Error::Denied(error.to_string()),
        Code::Upgrade => Error::Upgrade(error.to_string()),
        Code::TooLarge | Code::Invalid => Error::input(error),
    }
}
