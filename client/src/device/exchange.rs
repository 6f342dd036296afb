//! Gets and puts of one sealed list.

use std::time::Duration;

use bytes::Bytes;
use cesto_common::codec::DecodeError;
use cesto_common::remote::{CallError, Remote};
use cesto_common::request::{self, Code, Found, Get, Op, Put, Reply};
use cesto_common::{Address, Digest};
use tokio::time::{Instant, sleep};

use super::{Device, Warning};
use crate::link::Ticket;
use crate::list::List;
use crate::network::{Answer, explain, is_refusal};
use crate::random::SystemRandom;
use crate::seal::{self, Closure, Contents};
use crate::{Error, Result};

/// Rounds of get and put, while other devices keep filling the key with siblings.
pub const ROUNDS: usize = 8;
/// Before a put that found no quorum is sent again.
const PAUSE: Duration = Duration::from_millis(100);

/// Talks to the cluster about one key, until one deadline.
#[derive(Clone)]
pub struct Exchange<'a> {
    pub device: &'a Device,
    pub ticket: Ticket,
    pub routers: Vec<Address>,
    pub deadline: Instant,
}

/// A key's siblings, opened.
#[derive(Default)]
pub struct Siblings {
    pub lists: Vec<List>,
    /// Wins over any list, so that no late or replayed put opens a key again.
    pub closed: Option<Closure>,
    pub warnings: Vec<Warning>,
}

impl Siblings {
    pub fn open(ticket: &Ticket, found: &Found) -> Self {
        let mut siblings = Self::default();
        for value in &found.values {
            match seal::open(&ticket.keys, value) {
                Ok(Contents::Open(list)) => siblings.lists.push(list),
                // A rotated list lives on, which is the more useful thing to be told.
                Ok(Contents::Closed(_)) if siblings.closed == Some(Closure::Rotated) => {}
                Ok(Contents::Closed(closure)) => siblings.closed = Some(closure),
                Err(DecodeError::Newer { .. }) => siblings.warn(Warning::NewerFormat),
                Err(DecodeError::Malformed(_)) => siblings.warn(Warning::Unreadable),
            }
        }
        siblings
    }

    fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

impl Exchange<'_> {
    /// `None` if the key still has the digest `seen`, after waiting `wait_ms` for a change.
    pub async fn get(&self, seen: Option<Digest>, wait_ms: u32) -> Result<Option<Found>> {
        match self.call(Op::Get(Get { r: None, seen, wait_ms })).await.map_err(explain)? {
            Reply::Found(found) => Ok(Some(found)),
            Reply::Unchanged if seen.is_some() => Ok(None),
            _ => Err(explain(Remote::unexpected_reply())),
        }
    }

    /// False if the key has too many siblings by now. Leaves the permit that worked in the ticket.
    pub async fn put(&mut self, context: Bytes, sealed: Bytes) -> Result<bool> {
        let signer = self.ticket.keys.signer();
        let signer = signer.ok_or_else(|| Error::Denied("a read-only link cannot write".into()))?;
        let put = Put::signed(&signer, context, sealed);
        let invited = self.invited();
        let mut permit = self.ticket.permit.or(invited);
        let mut answer = self.insist(Put { permit, ..put.clone() }).await;
        if is_refusal(&answer, Code::NotInvited) && invited.is_some() && invited != permit {
            permit = invited;
            answer = self.insist(Put { permit, ..put }).await;
        }
        if is_refusal(&answer, Code::MergeFirst) {
            return Ok(false);
        }
        if answer.map_err(explain)? != Reply::Done {
            return Err(explain(Remote::unexpected_reply()));
        }
        self.ticket.permit = permit;
        Ok(true)
    }

    /// Replaces the list with a notice, unless there is one. Returns the notice that stands.
    pub async fn close(&mut self, closure: Closure) -> Result<Closure> {
        for _ in 0..ROUNDS {
            let Some(found) = self.get(None, 0).await? else { continue };
            let siblings = Siblings::open(&self.ticket, &found);
            if let Some(closed) = siblings.closed {
                return Ok(closed);
            }
            if siblings.warnings.contains(&Warning::NewerFormat) {
                return Err(Error::Upgrade(Warning::NewerFormat.to_string()));
            }
            let notice = seal::seal(&self.ticket.keys, &Contents::Closed(closure), &SystemRandom);
            if self.put(found.context, notice).await? {
                return Ok(closure);
            }
        }
        Err(contended())
    }

    /// Where other devices can reach the router, if it says.
    pub async fn public_addresses(&self) -> Vec<Address> {
        match self.call(Op::Addresses).await {
            Ok(Reply::Addresses(addresses)) => addresses,
            _ => Vec::new(),
        }
    }

    /// The permit that this device's invite gives.
    pub fn invited(&self) -> Option<Digest> {
        Some(request::permit(self.device.invite.as_ref()?, &self.ticket.keys.public()))
    }

    /// Sends `put` again while routers answer that they found no quorum, and there is time. Nodes
    /// need a moment to agree on who is up, and an edit that is not stored waits for the next sync.
    async fn insist(&self, mut put: Put) -> Answer {
        let mut answer = self.call(Op::Put(put.clone())).await;
        put.retry = true;
        while matches!(answer, Err(CallError::Unavailable(_)))
            && Instant::now() + PAUSE < self.deadline
        {
            sleep(PAUSE).await;
            match self.call(Op::Put(put.clone())).await {
                // A router's own word says more than an attempt that ran out of time.
                Err(CallError::Unreachable(_)) => break,
                next => answer = next,
            }
        }
        answer
    }

    async fn call(&self, op: Op) -> Answer {
        let key = self.ticket.keys.storage_key();
        self.device.network.call(&self.routers, key, op, self.deadline).await
    }
}

pub fn contended() -> Error {
    let message = "too many devices are writing this list at once; your edits are safe on this \
                   device, so try again";
    Error::Unreachable(message.into())
}
