//! Places for reads that wait for a change, shared out so that no client can take them all.

use std::collections::BTreeMap;
use std::net::IpAddr;

use cesto_common::machine::Link;

use crate::rate::household;

const MAX_WAITING: usize = 20_000;
const MAX_PER_CONNECTION: usize = 256;

/// Counts the reads that wait for a change, to keep each client within its share.
#[derive(Default)]
pub struct Waiting {
    len: usize,
    by_connection: BTreeMap<Link, usize>,
    by_address: BTreeMap<Option<IpAddr>, usize>,
}

impl Waiting {
    pub fn len(&self) -> usize {
        self.len
    }

    /// Connections cost an anonymous client nothing, so `per_address` bounds all of theirs together.
    pub fn is_full_for(&self, client: &Link, per_address: Option<u32>) -> bool {
        let of_address = self.by_address.get(&address(client)).copied().unwrap_or(0);
        let of_connection = self.by_connection.get(&client.without_envelope());
        self.len >= MAX_WAITING
            || of_connection.is_some_and(|&own| own >= MAX_PER_CONNECTION)
            || per_address.is_some_and(|limit| of_address >= limit as usize)
    }

    pub fn add(&mut self, client: &Link) {
        self.len += 1;
        *self.by_connection.entry(client.without_envelope()).or_default() += 1;
        *self.by_address.entry(address(client)).or_default() += 1;
    }

    pub fn remove(&mut self, client: &Link) {
        self.len -= 1;
        count_down(&mut self.by_connection, client.without_envelope());
        count_down(&mut self.by_address, address(client));
    }
}

fn address(client: &Link) -> Option<IpAddr> {
    match client {
        Link::Inbound(caller) => Some(household(caller.ip)),
        Link::Outbound(_) => None,
    }
}

fn count_down<K: Ord>(counts: &mut BTreeMap<K, usize>, key: K) {
    if let Some(count @ 2..) = counts.remove(&key) {
        counts.insert(key, count - 1);
    }
}
