//! The cluster's copy of one list: getting it, opening it, and putting it.

use std::time::Duration;

use bytes::Bytes;
use cesto_protocol::codec::DecodeError;
use cesto_protocol::machine::Time;
use cesto_protocol::request::{self, Code, Found, Get, Op, Put, Reply};
use cesto_protocol::{Address, Digest, Key};

use super::synced::Warning;
use crate::environment::{Environment, NetworkError};
use crate::link::Capability;
use crate::list::List;
use crate::seal::{self, Closure, Contents};
use crate::{Error, Result};

/// How often a device gets and puts again, while other devices keep filling the key with siblings.
pub const ROUNDS: usize = 8;
/// The wait before a put that found no quorum is sent again.
const PAUSE: Duration = Duration::from_millis(100);

/// One key in the cluster, and all that it takes to call about it until one deadline.
#[derive(Clone)]
pub struct RemoteList<'a, E> {
    pub environment: &'a E,
    pub invite: Option<&'a str>,
    pub capability: Capability,
    pub routers: Vec<Address>,
    pub deadline: Time,
}

/// What came of a put that a router answered.
#[derive(PartialEq)]
pub enum PutOutcome {
    Stored,
    /// The key has too many siblings. Get them, and put their merge.
    MergeFirst,
}

/// A key's siblings, decrypted.
#[derive(Default)]
pub struct Siblings {
    pub lists: Vec<List>,
    /// A closure wins over any list, so that no late or replayed put opens a key again.
    pub closed: Option<Closure>,
    /// Why some siblings were left out.
    pub warnings: Vec<Warning>,
}

impl Siblings {
    pub fn open(capability: &Capability, found: &Found) -> Self {
        let mut siblings = Self::default();
        for value in &found.values {
            match seal::open(&capability.keys, value) {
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

impl<E: Environment> RemoteList<'_, E> {
    /// `None` if the key still has the digest `seen`, after waiting `wait_ms` for a change.
    pub async fn get(&self, seen: Option<Digest>, wait_ms: u32) -> Result<Option<Found>> {
        match self.call(Op::Get(Get { r: None, seen, wait_ms })).await.map_err(explain)? {
            Reply::Found(found) => Ok(Some(found)),
            Reply::Unchanged if seen.is_some() => Ok(None),
            _ => Err(unexpected_reply()),
        }
    }

    /// Replaces what `context` has seen. Leaves the permit that worked in the capability.
    pub async fn put(&mut self, context: Bytes, sealed: Bytes) -> Result<PutOutcome> {
        let signer = self.capability.keys.signer();
        let signer = signer.ok_or_else(|| Error::Denied("a read-only link cannot write".into()))?;
        let put = Put::signed(&signer, context, sealed);
        let own_permit = self.own_permit();
        let mut permit = self.capability.permit.or(own_permit);
        let mut answer = self.put_until_quorum(Put { permit, ..put.clone() }).await;
        // The invite behind the link's permit may have been withdrawn.
        if is_refusal(&answer, Code::NotInvited) && own_permit.is_some() && own_permit != permit {
            permit = own_permit;
            answer = self.put_until_quorum(Put { permit, ..put }).await;
        }
        if is_refusal(&answer, Code::MergeFirst) {
            return Ok(PutOutcome::MergeFirst);
        }
        if answer.map_err(explain)? != Reply::Done {
            return Err(unexpected_reply());
        }
        self.capability.permit = permit;
        Ok(PutOutcome::Stored)
    }

    /// Replaces the list with `closure`, unless it is closed already. Returns the one that stands.
    pub async fn close(&mut self, closure: Closure) -> Result<Closure> {
        for _ in 0..ROUNDS {
            let Some(found) = self.get(None, 0).await? else { continue };
            let siblings = Siblings::open(&self.capability, &found);
            if let Some(closed) = siblings.closed {
                return Ok(closed);
            }
            if siblings.warnings.contains(&Warning::NewerFormat) {
                return Err(newer_format());
            }
            let sealed = self.seal(&Contents::Closed(closure));
            if self.put(found.context, sealed).await? == PutOutcome::Stored {
                return Ok(closure);
            }
        }
        Err(contended())
    }

    /// Fails unless one of the key's own nodes answers. A get of the list cannot show that, since
    /// fallbacks answer it once they hold a blind put. But they never say "no value" by themselves,
    /// so this gets an unused key of the same partition.
    pub async fn reach_a_primary(&self) -> Result<()> {
        let (list, partition) = (self.capability.keys.public(), self.key().partition());
        let unused = |number: u64| {
            let mut key = list;
            key[..8].copy_from_slice(&number.to_le_bytes());
            Key::List(key)
        };
        let key = (0..).map(unused).find(|key| key.partition() == partition);
        let key = key.expect("about one key in 4,096 falls in each partition");
        self.call_about(key, Op::Get(Get::default())).await.map(drop).map_err(explain)
    }

    /// Encrypts `contents` for this key.
    pub fn seal(&self, contents: &Contents<&List>) -> Bytes {
        seal::seal(&self.capability.keys, contents, self.environment)
    }

    /// Where other devices can reach the router, if it says.
    pub async fn public_addresses(&self) -> Vec<Address> {
        match self.call(Op::Addresses).await {
            Ok(Reply::Addresses(addresses)) => addresses,
            _ => Vec::new(),
        }
    }

    /// The permit that this device's invite gives.
    pub fn own_permit(&self) -> Option<Digest> {
        Some(request::permit(self.invite?, &self.capability.keys.public()))
    }

    /// Sends `put` again while routers answer that they found no quorum, and there is time. Nodes
    /// need a moment to agree on who is up, and an edit that is not stored waits for the next sync.
    async fn put_until_quorum(&self, mut put: Put) -> Result<Reply, NetworkError> {
        let mut answer = self.call(Op::Put(put.clone())).await;
        put.retry = true;
        while matches!(answer, Err(NetworkError::Unavailable(_))) {
            let next_try = self.environment.now() + PAUSE;
            if next_try >= self.deadline {
                break;
            }
            self.environment.sleep_until(next_try).await;
            match self.call(Op::Put(put.clone())).await {
                // A router's own word says more than an attempt that ran out of time.
                Err(NetworkError::Unreachable(_)) => break,
                next => answer = next,
            }
        }
        answer
    }

    fn key(&self) -> Key {
        self.capability.keys.storage_key()
    }

    async fn call(&self, op: Op) -> Result<Reply, NetworkError> {
        self.call_about(self.key(), op).await
    }

    async fn call_about(&self, key: Key, op: Op) -> Result<Reply, NetworkError> {
        self.environment.call(&self.routers, key, op, self.deadline).await
    }
}

fn is_refusal(answer: &Result<Reply, NetworkError>, code: Code) -> bool {
    matches!(answer, Err(NetworkError::Refused(refusal)) if refusal.code == code)
}

/// Sorts a failed call by what the shopper should do about it.
fn explain(error: NetworkError) -> Error {
    let code = match &error {
        NetworkError::Refused(refusal) => refusal.code,
        NetworkError::Unreachable(_) | NetworkError::Unavailable(_) => Code::Unavailable,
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

fn unexpected_reply() -> Error {
    Error::input("the server's reply does not fit the request; check that it is a router")
}

/// For work that cannot go on beside a copy in a newer format.
pub fn newer_format() -> Error {
    Error::Upgrade(Warning::NewerFormat.to_string())
}

/// For when all [`ROUNDS`] are used up.
pub fn contended() -> Error {
    let message = "too many devices are writing this list at once; your edits are safe on this \
                   device, so try again";
    Error::Unreachable(message.into())
}
