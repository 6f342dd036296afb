//! What only a simulator can know: the state of every node and every disk at one instant.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cesto_common::Key;
use cesto_common::members::{NodeName, Phase};
use cesto_node::probe::{self, Stored};
use cesto_node::storage::{Space, Storage};
use cesto_node::{Packed, Record};

use crate::network::Host;
use crate::world::World;

/// A copy, and the host whose disk it is on.
pub type Placed = (Host, Stored);

impl World {
    /// Starts a cluster of `size` nodes, or grows this one to it, and lets it settle.
    pub fn grow_to(&mut self, size: usize) -> Result<Vec<Host>, String> {
        while self.nodes().len() < size {
            let nodes = self.nodes();
            let wave = if nodes.is_empty() { 1 } else { nodes.len().max(8) };
            for _ in 0..wave.min(size - nodes.len()) {
                self.add_node(&nodes[..nodes.len().min(3)]);
            }
            self.settle()?;
        }
        Ok(self.nodes())
    }

    /// A node's name.
    pub fn name(&mut self, host: Host) -> NodeName {
        self.config(host).name.clone().expect("simulated nodes have names")
    }

    /// The hosts on a key's preference list, as the first running node sees it.
    pub fn preference_list(&self, key: &str) -> Vec<Host> {
        let view = self.nodes().into_iter().find_map(|host| self.view(host));
        let members = view.into_iter().flat_map(|v| v.preference_list(Key::raw(key).partition()));
        members.filter_map(|member| Host::at(member.address())).collect()
    }

    /// Every copy of a raw key on the disks of running nodes.
    pub fn copies(&self, key: &str) -> Vec<Placed> {
        self.copies_on(&self.nodes()).remove(&Key::raw(key)).unwrap_or_default()
    }

    /// Runs until the running nodes are one cluster at rest, or says why they are not.
    pub fn settle(&mut self) -> Result<(), String> {
        self.await_ok(Duration::from_secs(120), Self::check_settled)
    }

    /// Runs until the cluster is at rest and [`check_placement`](Self::check_placement) passes.
    pub fn converge(&mut self) -> Result<(), String> {
        self.await_ok(Duration::from_secs(180), |w| w.check_settled().and(w.check_placement()))
    }

    /// Whether every key is on exactly its primaries, the same on each, with no hint.
    pub fn check_placement(&self) -> Result<(), String> {
        let nodes = self.nodes();
        let view = nodes.first().and_then(|&host| self.view(host)).ok_or("there is no cluster")?;
        for (key, copies) in self.copies_on(&nodes) {
            let primaries = view.primaries(key.partition()).map(|m| Host::at(m.address()));
            let primaries: BTreeSet<Host> = primaries.flatten().collect();
            let first = &copies[0].1.record;
            let agrees = |copy: &Stored| copy.hint_for.is_none() && copy.record == *first;
            let is_in_place = copies.iter().map(|(host, _)| host).eq(&primaries);
            if !is_in_place || first.is_none() || !copies.iter().all(|(_, copy)| agrees(copy)) {
                let copies = copies.iter().map(|(host, c)| (host, c.hint_for, &c.record));
                let copies: Vec<_> = copies.collect();
                return Err(format!("{key:?} belongs on {primaries:?}, and is {copies:?}"));
            }
        }
        Ok(())
    }

    /// Whether a node's disk says that it is in a cluster.
    pub(crate) fn has_joined(&self, host: Host) -> bool {
        matches!(self.disk(host).get(Space::Meta, b"identity"), Ok(Some(_)))
    }

    /// Whether all that `victim` has on disk is also among the own records of the `others`.
    pub(crate) fn is_expendable(&self, victim: Host, others: &[Host]) -> bool {
        let elsewhere = self.copies_on(others);
        probe::stored(self.disk(victim)).iter().all(|Stored { key, record, .. }| {
            let owned = elsewhere.get(key).into_iter().flatten();
            let owned = owned.filter(|(_, c)| c.hint_for.is_none()).map(|(_, c)| &c.record);
            merge(key, owned.clone()) == merge(key, owned.chain([record]))
        })
    }

    pub(crate) fn check_settled(&mut self) -> Result<(), String> {
        let nodes = self.nodes();
        let view = nodes.first().and_then(|&host| self.view(host)).ok_or("there is no cluster")?;
        let at_rest = view.members().iter().all(|m| m.phase == Phase::Active && m.is_whole());
        if !at_rest || view.members().len() != nodes.len() {
            return Err(format!("{nodes:?} are running, and the table is {:?}", view.members()));
        }
        let digest = Some(view.digest());
        if let Some(host) = nodes.iter().find(|&&h| self.view(h).map(|v| v.digest()) != digest) {
            return Err(format!(
                "{host:?} has another table: {:?}",
                self.view(*host).map(|v| v.table())
            ));
        }
        for host in nodes {
            let report = self.report(host).ok_or("a node has stopped")?;
            let waiting = report.hints + report.strays + report.partitions_wanted;
            if waiting > 0 || !report.down.is_empty() || !report.serving {
                return Err(format!("{host:?} is not at rest: {report:?}"));
            }
        }
        Ok(())
    }

    fn await_ok(
        &mut self,
        limit: Duration,
        check: impl Fn(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        let end = self.now() + limit;
        loop {
            self.run_for(Duration::from_millis(200));
            match check(self) {
                Err(_) if self.now() < end => {}
                result => return result,
            }
        }
    }

    fn copies_on(&self, hosts: &[Host]) -> BTreeMap<Key, Vec<Placed>> {
        let mut copies: BTreeMap<Key, Vec<Placed>> = BTreeMap::new();
        for &host in hosts {
            for copy in probe::stored(self.disk(host)) {
                copies.entry(copy.key.clone()).or_default().push((host, copy));
            }
        }
        copies
    }
}

fn merge<'a>(key: &Key, copies: impl Iterator<Item = &'a Option<Packed>>) -> Record {
    let mut merged = Record::default();
    copies.flatten().filter_map(|packed| packed.unpack(key).ok()).for_each(|r| merged.merge(r));
    merged
}
