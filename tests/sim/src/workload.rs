//! Clients that read, write and delete a few keys, and keep a [`History`] of each.

use std::collections::BTreeSet;
use std::time::Duration;

use bytes::Bytes;
use cesto_common::Key;
use cesto_common::machine::Time;
use cesto_common::request::{Code, Delete, Found, Get, Op, Outcome, Put, Reply};

use crate::history::{History, WriteId};
use crate::network::Host;
use crate::world::World;

/// Less than a router's deadline, so that retries overlap the attempts before them.
const PATIENCE: Duration = Duration::from_millis(1500);
const ATTEMPTS: u8 = 3;

/// A request, in all its attempts.
struct Call {
    id: u64,
    key: usize,
    op: Op,
    write: Option<WriteId>,
    sent_at: Time,
    attempts: u8,
}

/// One client, with at most one request under way.
#[derive(Default)]
struct Client {
    call: Option<Call>,
    /// The key that it last read, and what it found.
    read: Option<(usize, Found)>,
    idle_until: Time,
}

/// The clients of raw keys, and the history of each key.
pub struct Workload {
    /// What its keys start with.
    prefix: &'static str,
    clients: Vec<Client>,
    histories: Vec<History>,
    /// Whether each read must see every write acknowledged before it.
    strict: bool,
    last_write: WriteId,
    pub served: u64,
    pub refused: u64,
}

impl Workload {
    pub fn new(prefix: &'static str, clients: usize, keys: usize, strict: bool) -> Self {
        Self {
            prefix,
            clients: (0..clients).map(|_| Client::default()).collect(),
            histories: (0..keys).map(|_| History::default()).collect(),
            strict,
            last_write: 0,
            served: 0,
            refused: 0,
        }
    }

    /// Takes in answers and sends new requests, each through one of `servers`.
    pub fn step(&mut self, world: &mut World, servers: &[Host]) -> Result<(), String> {
        for index in 0..self.clients.len() {
            let mut client = std::mem::take(&mut self.clients[index]);
            let to_send = match client.call.take() {
                None if world.now() >= client.idle_until => {
                    Some(self.next_call(world, &mut client))
                }
                None => None,
                Some(call) => match world.take_outcome(call.id) {
                    None if world.now() < call.sent_at + PATIENCE => {
                        client.call = Some(call);
                        None
                    }
                    outcome => self.conclude(world, &mut client, call, outcome)?,
                },
            };
            if let Some(mut call) = to_send {
                let via = servers[world.rng.usize(..servers.len())];
                call.id =
                    world.submit(via, &Key::raw(name(self.prefix, call.key)), call.op.clone());
                tracing::debug!(t = ?world.now(), ?via, key = call.key, call.write, call.id, "send");
                (call.sent_at, call.attempts) = (world.now(), call.attempts + 1);
                client.call = Some(call);
            }
            self.clients[index] = client;
        }
        Ok(())
    }

    /// Reads every key of a cluster at rest.
    pub fn check_all(&self, world: &mut World, via: Host) -> Result<(), String> {
        for (key, history) in self.histories.iter().enumerate() {
            let found =
                world.get(via, &name(self.prefix, key)).map_err(|refusal| refusal.to_string());
            let checked = found.and_then(|found| history.check(&values(&found), Time::MAX));
            checked.map_err(|cause| format!("at the end, {}: {cause}", name(self.prefix, key)))?;
        }
        Ok(())
    }

    fn next_call(&mut self, world: &mut World, client: &mut Client) -> Call {
        let call =
            |key, op, write| Call { id: 0, key, op, write, sent_at: Time::ZERO, attempts: 0 };
        let any_key = world.rng.usize(..self.histories.len());
        let (key, context, replaces) = match (client.read.take(), world.rng.u8(..10)) {
            (Some((key, found)), 0..8) => (key, found.context.clone(), values(&found)),
            (_, 8) => (any_key, Bytes::new(), BTreeSet::new()),
            _ => return call(any_key, Op::Get(Get::default()), None),
        };
        self.last_write += 1;
        let is_put = replaces.is_empty() || world.rng.u8(..3) > 0;
        self.histories[key].begin(self.last_write, is_put, replaces);
        let op = if is_put {
            let (value, nonce) = (self.last_write.to_string().into(), world.rng.u64(1..));
            Op::Put(Put { context, value, nonce, ..Put::default() })
        } else {
            Op::Delete(Delete { w: None, context })
        };
        call(key, op, Some(self.last_write))
    }

    /// Deals with an answer, or with the lack of one. Gives the call back if it is to be retried.
    fn conclude(
        &mut self,
        world: &mut World,
        client: &mut Client,
        mut call: Call,
        outcome: Option<Outcome>,
    ) -> Result<Option<Call>, String> {
        let (now, history) = (world.now(), &mut self.histories[call.key]);
        client.idle_until = now + Duration::from_millis(world.rng.u64(..120));
        match (outcome, call.write) {
            (Some(Ok(Reply::Done)), Some(write)) => {
                tracing::debug!(t = ?now, key = call.key, write, "acknowledged");
                history.acknowledge(write, now);
            }
            (Some(Ok(Reply::Found(found))), None) => {
                tracing::debug!(t = ?now, key = call.key, call.id, values = ?values(&found), "found");
                let fresh_as_of = if self.strict { call.sent_at } else { Time::ZERO };
                let checked = history.check(&values(&found), fresh_as_of);
                checked.map_err(|cause| {
                    format!("at {now:?}, {}: {cause}", name(self.prefix, call.key))
                })?;
                client.read = Some((call.key, found));
            }
            (Some(Ok(reply)), _) => return Err(format!("{:?} gave {reply:?}", call.op)),
            (Some(Err(refusal)), _) if refusal.code == Code::Invalid => {
                return Err(format!("a sound request was refused: {refusal}"));
            }
            (outcome, _) => {
                tracing::debug!(t = ?now, call.id, ?outcome, "not served");
                if let Op::Put(put) = &mut call.op {
                    put.retry = true;
                }
                self.refused += 1;
                return Ok((call.attempts < ATTEMPTS).then_some(call));
            }
        }
        self.served += 1;
        Ok(None)
    }
}

fn name(prefix: &str, key: usize) -> String {
    format!("{prefix}-{key}")
}

/// Bytes that no client wrote come out as value 0, which fails every check.
fn values(found: &Found) -> BTreeSet<WriteId> {
    found.values.iter().map(|value| String::from_utf8_lossy(value).parse().unwrap_or(0)).collect()
}
