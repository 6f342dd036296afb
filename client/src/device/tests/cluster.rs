//! A cluster in memory. It keeps siblings, checks signatures and permits, and fails on request.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};

use bytes::Bytes;
use cesto_common::remote::CallError;
use cesto_common::request::{Code, Found, Get, Op, Put, Refusal, Reply, permit};
use cesto_common::{Actor, Address, CvRDT, Digest, DotMap, Key, codec, limits};
use futures_util::future::BoxFuture;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until, timeout_at};

use crate::network::{Answer, Network};
use crate::random;

#[derive(Default)]
pub struct Cluster {
    state: Mutex<State>,
    changed: Notify,
}

#[derive(Default)]
pub struct State {
    pub records: BTreeMap<Key, DotMap<Bytes>>,
    pub down: bool,
    pub stalled: bool,
    /// What the primaries have, while they are out of reach. `records` then holds the hints.
    primaries: Option<BTreeMap<Key, DotMap<Bytes>>>,
    /// Gets are answered only once a put has been taken after them.
    pub holds_gets: bool,
    pub loses_gets: bool,
    /// Puts that find no quorum before one does.
    pub unavailable_puts: usize,
    /// Puts that are taken before it goes down.
    pub puts_left: Option<usize>,
    pub loses_put_replies: bool,
    /// Runs once, while the next put is on its way.
    pub during_put: Option<Box<dyn FnOnce() + Send>>,
    pub invite: Option<&'static str>,
    pub public_addresses: Vec<Address>,
    pub puts: Vec<(Key, Put)>,
    pub calls: usize,
    /// Reads that are waiting for a change, or were.
    pub waits: usize,
}

fn unreachable() -> CallError {
    CallError::Unreachable("the cluster is down".into())
}

fn unavailable() -> CallError {
    Refusal::new(Code::Unavailable, "unavailable: too few nodes answered").into()
}

impl Cluster {
    /// Leaves only fallbacks in reach, which answer a get only if they hold a hint.
    pub fn cut_off_primaries(&self) {
        let mut state = self.state();
        state.primaries = Some(std::mem::take(&mut state.records));
    }

    /// Brings the primaries back, and returns the hints that have not reached them yet.
    pub fn heal(&self) -> BTreeMap<Key, DotMap<Bytes>> {
        let mut state = self.state();
        let primaries = state.primaries.take().unwrap();
        std::mem::replace(&mut state.records, primaries)
    }

    pub fn hand_off(&self, hints: BTreeMap<Key, DotMap<Bytes>>) {
        for (key, hint) in hints {
            self.state().records.entry(key).or_default().merge(hint);
        }
        self.changed.notify_waiters();
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Adds a sibling to every key.
    pub fn add_sibling(&self, value: &[u8]) {
        for record in self.state().records.values_mut() {
            record.insert(Actor(random::id()), Bytes::copy_from_slice(value)).unwrap();
        }
    }

    pub fn values(&self) -> Vec<Bytes> {
        self.state().records.values().flat_map(DotMap::values).cloned().collect()
    }

    pub fn put(&self, key: Key, put: Put) -> Answer {
        let (mut state, Key::List(list)) = (self.state(), &key) else { panic!("not a list") };
        assert!(put.is_signed_for(list));
        let invited = state.invite.is_none_or(|invite| put.permit == Some(permit(invite, list)));
        if !invited && !state.records.contains_key(&key) {
            return Err(Refusal::new(Code::NotInvited, "ask for an invite").into());
        }
        if state.unavailable_puts > 0 {
            state.unavailable_puts -= 1;
            return Err(unavailable());
        }
        let record = state.records.entry(key.clone()).or_default();
        let before = record.len();
        record.merge(codec::decode(&put.context).unwrap_or_default());
        if record.len() == before && before >= limits::LIST_SIBLINGS {
            return Err(Refusal::new(Code::MergeFirst, "merge first").into());
        }
        record.insert(Actor(random::id()), put.value.clone()).unwrap();
        state.puts.push((key, put));
        if let Some(left) = &mut state.puts_left {
            *left -= 1;
            state.down = *left == 0;
        }
        self.changed.notify_waiters();
        if state.loses_put_replies { Err(unreachable()) } else { Ok(Reply::Done) }
    }

    async fn get(&self, key: &Key, get: &Get) -> Answer {
        if self.state().holds_gets {
            self.changed.notified().await;
        }
        loop {
            let changed = self.changed.notified();
            let record = self.state().records.get(key).cloned().unwrap_or_default();
            if record.is_empty() && self.state().primaries.is_some() {
                return Err(unavailable());
            }
            let digest = Digest::of(&[&codec::encode(&record)]);
            if get.seen != Some(digest) {
                let context = codec::encode(&DotMap::<Bytes>::from_clock(record.clock().clone()));
                let values = record.values().cloned().collect();
                return Ok(Reply::Found(Found { values, context: context.into(), digest }));
            }
            if get.wait_ms == 0 {
                return Ok(Reply::Unchanged);
            }
            self.state().waits += 1;
            changed.await;
        }
    }
}

impl Network for Cluster {
    fn call(&self, _: &[Address], key: Key, op: Op, by: Instant) -> BoxFuture<'_, Answer> {
        Box::pin(async move {
            self.state().calls += 1;
            if self.state().stalled {
                sleep_until(by).await;
                return Err(unreachable());
            }
            match op {
                _ if self.state().down => Err(unreachable()),
                Op::Get(_) if self.state().loses_gets => {
                    sleep_until(by).await;
                    Err(unreachable())
                }
                Op::Get(get) => {
                    timeout_at(by, self.get(&key, &get)).await.map_err(|_| unreachable())?
                }
                Op::Put(put) => {
                    let interruption = self.state().during_put.take();
                    interruption.into_iter().for_each(|interruption| interruption());
                    self.put(key, put)
                }
                Op::Addresses => Ok(Reply::Addresses(self.state().public_addresses.clone())),
                Op::Delete(_) => panic!("a list is never deleted"),
            }
        })
    }
}
