//! Blind puts: storing a list's edits when the list cannot be read.
//!
//! With all of a list's own nodes out of reach a get fails, yet fallbacks take a put. A blind put
//! has no context, so it replaces nothing: not another device's copy, a newer format or a closure.
//! The fallbacks then hold the list and answer gets, so the next put replaces this one.
//!
//! A blind put may land beside a closure that the device could not see, and then nobody merges it.
//! So the device keeps a [`Doubt`], and such edits are pending again once it sees the closure.

use std::time::Duration;

use bytes::Bytes;
use cesto_common::request::Found;
use cesto_common::{Clock, DotMap};
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout};

use super::exchange::Exchange;
use super::record::{Record, Shelf};
use crate::link::Ticket;
use crate::list::List;
use crate::random::SystemRandom;
use crate::seal::{self, Contents};
use crate::store::Transaction;
use crate::{Error, Result};

/// How long a get is out alone. A get may take 3.5 s to fail, which would leave a put no time.
const HEAD_START: Duration = Duration::from_secs(1);

/// A put that the cluster has acknowledged.
pub struct Stored {
    /// With the permit that worked.
    pub ticket: Ticket,
    /// Of the list that was put.
    pub clock: Clock,
}

/// What came of the first get of a sync that has edits to send.
pub enum Opening {
    /// The get was answered, perhaps so late that a blind put was stored meanwhile.
    Read(Option<Found>, Option<Stored>),
    /// The get failed, and a blind put was stored.
    Unread(Stored),
}

impl Exchange<'_> {
    /// Gets the list, and puts `list` blind if the get fails or is slow.
    pub async fn get_or_put_blind(&self, list: &List) -> Result<Opening> {
        let (tell, told) = oneshot::channel();
        let get = async {
            let got = self.get(None, 0).await;
            let _ = tell.send(matches!(got, Err(Error::Unreachable(_))));
            got
        };
        let put = async {
            let is_needed = timeout(HEAD_START, told).await != Ok(Ok(false));
            if is_needed && Instant::now() < self.deadline {
                Some(self.put_blind(list).await)
            } else {
                None
            }
        };
        match tokio::join!(get, put) {
            (Ok(found), put) => Ok(Opening::Read(found, put.and_then(Result::ok).flatten())),
            (Err(Error::Unreachable(_)), Some(put)) => match put? {
                Some(stored) => Ok(Opening::Unread(stored)),
                // A node that refuses one more sibling has the list, so it can answer a get.
                None => Ok(Opening::Read(self.get(None, 0).await?, None)),
            },
            (Err(error), _) => Err(error),
        }
    }

    /// `None` if the key has too many siblings.
    async fn put_blind(&self, list: &List) -> Result<Option<Stored>> {
        let mut exchange = self.clone();
        let sealed = seal::seal(&self.ticket.keys, &Contents::Open(list), &SystemRandom);
        let is_stored = exchange.put(Bytes::new(), sealed).await?;
        Ok(is_stored.then(|| Stored { ticket: exchange.ticket, clock: list.clock().clone() }))
    }
}

/// Kept from a blind put until a get brings a copy that this device did not put. Until then, gets
/// may be answered by fallbacks that know of no closure. Its clocks are maps for their encoding.
#[derive(Serialize, Deserialize)]
pub struct Doubt {
    /// The list's public key. A doubt about a key that the list has left means nothing.
    key: [u8; 32],
    /// What the cluster was known to have before the first blind put.
    before: DotMap<()>,
    /// What that put held.
    put: DotMap<()>,
}

impl Doubt {
    /// Notes a blind put. Call before it is acknowledged in `record`.
    pub fn raise(store: &mut Transaction, record: &Record, stored: &Stored) -> Result<()> {
        if Self::load(store, record)?.is_some() {
            return Ok(());
        }
        let before = DotMap::from_clock(record.replica.cluster_clock().clone());
        let (key, put) = (stored.ticket.keys.public(), DotMap::from_clock(stored.clock.clone()));
        store.put(&record.key(Shelf::Doubt), &Self { key, before, put })
    }

    /// Judges a doubt by the open `siblings` that a get has brought. Call before they are merged.
    pub fn review(store: &mut Transaction, record: &mut Record, siblings: &[List]) -> Result<()> {
        let doubt = Self::load(store, record)?;
        let is_known = |sibling: &List| sibling.clock() <= record.replica.list().clock();
        match (doubt, record.closed) {
            (Some(doubt), Some(_)) => record.replica.fall_back_to(doubt.before.clock().clone()),
            // Whoever closed the list replaced all that they saw, so they never saw this copy.
            (None, Some(_)) if siblings.iter().any(is_known) => record.replica.forget_cluster(),
            (Some(doubt), None) => {
                let is_own = |list: &List| is_known(list) && list.clock() >= doubt.put.clock();
                if !siblings.iter().all(is_own) {
                    store.delete(&record.key(Shelf::Doubt));
                }
            }
            (None, _) => {}
        }
        Ok(())
    }

    /// Whether the last get has shown only this device's own blind puts, although the cluster had
    /// the list before them. So it was answered by fallbacks alone.
    pub fn stands(store: &Transaction, record: &Record) -> Result<bool> {
        Ok(Self::load(store, record)?.is_some_and(|doubt| !doubt.before.clock().is_empty()))
    }

    fn load(store: &Transaction, record: &Record) -> Result<Option<Self>> {
        let doubt = store.get::<Self>(&record.key(Shelf::Doubt))?;
        Ok(doubt.filter(|doubt| doubt.key == record.ticket.keys.public()))
    }
}

#[cfg(test)]
mod tests {
    use cesto_common::{Actor, codec};

    use super::*;
    use crate::STORE_VERSION;

    #[test]
    fn a_doubt_of_format_1_opens() {
        let clock = |counter| Clock { dots: [(Actor(7), counter)].into() };
        let golden = std::fs::read("tests/golden/doubt-1.bin").unwrap();
        let Doubt { key, before, put } = codec::decode_versioned(STORE_VERSION, &golden).unwrap();
        assert_eq!((key, before.clock(), put.clock()), ([1; 32], &clock(2), &clock(5)));
    }
}
