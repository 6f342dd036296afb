//! Blind puts: storing a list's edits when the list cannot be read.
//!
//! With all of a list's primaries out of reach a get fails, yet fallbacks take a put. A blind put
//! has no context, so it replaces nothing: not another device's copy, a newer format or a closure.
//! The fallbacks then hold the list and answer gets, so the next put replaces this one.
//!
//! A blind put may land beside a closure that the device could not see, and then nobody merges it.
//! So the device keeps a [`Doubt`], and such edits are pending again once it sees the closure.

use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use cesto_protocol::request::Found;
use cesto_protocol::{Clock, DotMap};
use futures_util::future::{Either, join, select};
use serde::{Deserialize, Serialize};

use super::remote_list::{PutOutcome, RemoteList};
use super::stored_list::{AcknowledgedPut, StoreKey, StoredList};
use crate::environment::Environment;
use crate::list::List;
use crate::seal::Contents;
use crate::store::Transaction;
use crate::{Error, Result};

/// How long a get is out alone. A get may take 3.5 s to fail, which would leave a put no time.
const HEAD_START: Duration = Duration::from_secs(1);

/// What came of the first get of a sync.
pub enum FirstGet {
    /// The cluster's copy is as this device last saw it.
    Unchanged,
    /// The get was answered, perhaps so late that a blind put was stored meanwhile.
    Found { found: Found, blind_put: Option<AcknowledgedPut> },
    /// The get failed, and a blind put was stored.
    Failed { blind_put: AcknowledgedPut },
}

impl FirstGet {
    pub fn answered(found: Option<Found>, blind_put: Option<AcknowledgedPut>) -> Self {
        found.map_or(Self::Unchanged, |found| Self::Found { found, blind_put })
    }
}

/// What came of a blind put.
enum BlindPut {
    Stored(AcknowledgedPut),
    TooManySiblings,
    Failed(Error),
    NoTimeLeft,
}

impl<E: Environment> RemoteList<'_, E> {
    /// Gets the list, and puts `list` blind if the get fails or is slow.
    pub async fn get_or_put_blind(&self, list: &List) -> Result<FirstGet> {
        let get = pin!(self.get(None, 0));
        let head_start = pin!(self.environment.sleep_until(self.environment.now() + HEAD_START));
        let (got, put) = match select(get, head_start).await {
            Either::Left((got @ Err(Error::Unreachable(_)), _)) => {
                (got, self.put_blind(list).await)
            }
            Either::Left((got, _)) => return Ok(FirstGet::answered(got?, None)),
            Either::Right(((), slow_get)) => join(slow_get, self.put_blind(list)).await,
        };
        match (got, put) {
            (Ok(found), BlindPut::Stored(put)) => Ok(FirstGet::answered(found, Some(put))),
            (Ok(found), _) => Ok(FirstGet::answered(found, None)),
            (Err(Error::Unreachable(_)), BlindPut::Stored(blind_put)) => {
                Ok(FirstGet::Failed { blind_put })
            }
            // A node that refuses one more sibling has the list, so it can answer a get.
            (Err(Error::Unreachable(_)), BlindPut::TooManySiblings) => {
                Ok(FirstGet::answered(self.get(None, 0).await?, None))
            }
            (Err(Error::Unreachable(_)), BlindPut::Failed(error)) | (Err(error), _) => Err(error),
        }
    }

    async fn put_blind(&self, list: &List) -> BlindPut {
        if self.environment.now() >= self.deadline {
            return BlindPut::NoTimeLeft;
        }
        let mut remote = self.clone();
        match remote.put(Bytes::new(), self.seal(&Contents::Open(list))).await {
            Ok(PutOutcome::Stored) => {
                let clock = list.clock().clone();
                BlindPut::Stored(AcknowledgedPut { capability: remote.capability, clock })
            }
            Ok(PutOutcome::MergeFirst) => BlindPut::TooManySiblings,
            Err(error) => BlindPut::Failed(error),
        }
    }
}

/// A device's note that its blind puts may have landed beside a closure.
///
/// It is kept from a blind put until a get brings a copy that this device did not put. Until then,
/// gets may be answered by fallbacks that know of no closure. Its clocks are stored as empty maps,
/// which encode more compactly.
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
    /// Notes a blind put. Call before it is acknowledged in `stored`.
    pub fn raise(
        store: &mut Transaction,
        stored: &StoredList,
        put: &AcknowledgedPut,
    ) -> Result<()> {
        if Self::load(store, stored)?.is_some() {
            return Ok(());
        }
        let as_map = |clock: &Clock| DotMap::from_clock(clock.clone());
        let doubt = Self {
            key: put.capability.keys.public(),
            before: as_map(stored.replica.cluster_clock()),
            put: as_map(&put.clock),
        };
        store.put(&stored.key(StoreKey::Doubt), &doubt)
    }

    /// Judges a doubt by the open `siblings` that a get has brought. Call before they are merged.
    pub fn review(
        store: &mut Transaction,
        stored: &mut StoredList,
        siblings: &[List],
    ) -> Result<()> {
        let doubt = Self::load(store, stored)?;
        let is_known = |sibling: &List| sibling.clock() <= stored.replica.list().clock();
        match (doubt, stored.closed) {
            (Some(doubt), Some(_)) => stored.replica.fall_back_to(doubt.before.clock().clone()),
            // Whoever closed the list replaced all that they saw, so they never saw this copy.
            (None, Some(_)) if siblings.iter().any(is_known) => stored.replica.forget_cluster(),
            (Some(doubt), None) => {
                let is_own = |list: &List| is_known(list) && list.clock() >= doubt.put.clock();
                if !siblings.iter().all(is_own) {
                    store.delete(&stored.key(StoreKey::Doubt));
                }
            }
            (None, _) => {}
        }
        Ok(())
    }

    /// Whether the last get has shown only this device's own blind puts, although the cluster had
    /// the list before them. So it was answered by fallbacks alone.
    pub fn stands(store: &Transaction, stored: &StoredList) -> Result<bool> {
        Ok(Self::load(store, stored)?.is_some_and(|doubt| !doubt.before.clock().is_empty()))
    }

    fn load(store: &Transaction, stored: &StoredList) -> Result<Option<Self>> {
        let doubt = store.get::<Self>(&stored.key(StoreKey::Doubt))?;
        Ok(doubt.filter(|doubt| doubt.key == stored.capability.keys.public()))
    }
}

#[cfg(test)]
mod tests {
    use cesto_protocol::{Actor, codec};

    use super::*;
    use crate::store::STORE_VERSION;

    #[test]
    fn a_doubt_of_format_1_opens() {
        let clock = |counter| Clock { dots: [(Actor(7), counter)].into() };
        let golden = include_bytes!("../../../client/tests/golden/doubt-1.bin");
        let Doubt { key, before, put } = codec::decode_versioned(STORE_VERSION, golden).unwrap();
        assert_eq!((key, before.clock(), put.clock()), ([1; 32], &clock(2), &clock(5)));
    }
}
