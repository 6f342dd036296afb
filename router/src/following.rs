//! Which cluster a router follows.
//!
//! Its seeds decide at the start. It then stays for as long as that cluster may be alive, since
//! another would say "no value" for every key, and take writes that belong elsewhere.

use std::collections::BTreeMap;

use cesto_common::machine::Time;
use cesto_common::members::{ClusterId, Members};
use cesto_common::seeds::SeedPoll;
use cesto_common::view::View;
use cesto_common::{Address, CvRDT};

/// The cluster that a router follows, and the nodes that are in other clusters.
pub struct Following {
    /// The one cluster that it may follow, if it was told.
    wanted: Option<ClusterId>,
    view: Option<View>,
    /// What the seeds outside the followed cluster say.
    poll: SeedPoll,
    /// The addresses at which a node of another cluster answered last.
    outsiders: BTreeMap<Address, ClusterId>,
}

impl Following {
    pub fn new(wanted: Option<ClusterId>) -> Self {
        Self { wanted, view: None, poll: SeedPoll::default(), outsiders: BTreeMap::new() }
    }

    pub fn view(&self) -> Option<&View> {
        self.view.as_ref()
    }

    pub fn is_outsider(&self, node: &Address) -> bool {
        self.outsiders.contains_key(node)
    }

    /// Takes in a node's table, which is `None` if it has none or the router's. Says whether the
    /// view has changed.
    pub fn hear(
        &mut self,
        now: Time,
        node: &Address,
        is_seed: bool,
        table: Option<Members>,
    ) -> bool {
        let ours = self.view.as_ref().map(|view| view.table().cluster());
        let (own, other) = match table {
            Some(table) if Some(table.cluster()) == ours => (Some(table), None),
            other => (None, other),
        };
        match other.as_ref().map(Members::cluster) {
            Some(theirs) => self.note_outsider(node, theirs),
            None => _ = self.outsiders.remove(node),
        }
        if is_seed {
            self.poll.hear(now, node, other);
        }
        own.is_some_and(|table| self.merge(table))
    }

    /// Follows the cluster that the seeds lead to, if the router is free to. Says whether it did.
    pub fn choose(&mut self, now: Time, seeds: &[Address]) -> bool {
        let is_replaced =
            |view: &View| view.members().iter().all(|m| self.is_outsider(m.address()));
        if !self.view.as_ref().is_none_or(is_replaced) {
            return false;
        }
        let Some(chosen) = self.poll.choice(now, seeds, self.wanted) else { return false };
        let tables = self.poll.tables().map(|(_, table)| table).filter(|t| t.cluster() == chosen);
        let Some(table) = tables.cloned().reduce(|mut all, table| {
            all.merge(table);
            all
        }) else {
            return false;
        };
        if let Some(old) = &self.view {
            // A cluster with machines of its own has only inherited some addresses.
            let is_known =
                |at| seeds.contains(at) || old.members().iter().any(|m| m.address() == at);
            if !table.present().all(|member| is_known(member.address())) {
                return false;
            }
            let old = old.table().cluster();
            tracing::warn!("cluster {chosen} has replaced every node of {old}; following it");
        }
        self.outsiders.retain(|_, cluster| *cluster != chosen);
        (self.view, self.poll) = (Some(View::new(table)), SeedPoll::default());
        for (node, &theirs) in &self.outsiders {
            warn_of_outsider(node, theirs, chosen);
        }
        true
    }

    /// Forgets the outsiders that are no longer asked.
    pub fn retain_outsiders(&mut self, is_asked: impl Fn(&Address) -> bool) {
        self.outsiders.retain(|node, _| is_asked(node));
    }

    /// What an admin should know if no node serves, and some are in another cluster.
    pub fn trouble(&self, now: Time) -> Option<String> {
        let (node, theirs) = self.outsiders.first_key_value()?;
        let ours = self.view.as_ref().map(|view| view.table().cluster());
        Some(match (ours, self.wanted) {
            (Some(ours), _) => format!(
                "this router follows cluster {ours}, and the node at {node} is in another; if \
                 {theirs} has taken its place, restart the router, and else start the nodes of {ours}"
            ),
            (None, Some(wanted)) => {
                format!("no seed of this router is in cluster {wanted}; check --seed and --cluster")
            }
            (None, None) if self.poll.is_divided(now) => {
                "this router's seeds are in different clusters; name only those of one, or choose \
                 with --cluster"
                    .into()
            }
            (None, None) => return None,
        })
    }

    fn note_outsider(&mut self, node: &Address, theirs: ClusterId) {
        let is_news = self.outsiders.insert(node.clone(), theirs) != Some(theirs);
        if let Some(view) = self.view.as_ref().filter(|_| is_news) {
            warn_of_outsider(node, theirs, view.table().cluster());
        }
    }

    fn merge(&mut self, table: Members) -> bool {
        let Some(view) = &mut self.view else { return false };
        let mut merged = view.table().clone();
        merged.merge(table);
        let is_news = merged != *view.table();
        if is_news {
            *view = view.with_table(merged);
        }
        is_news
    }
}

fn warn_of_outsider(node: &Address, theirs: ClusterId, ours: ClusterId) {
    tracing::warn!(
        "refusing the node at {node}: it belongs to another cluster, {theirs}, and this router \
         follows {ours}; to change that, restart the router with seeds of the cluster that it is \
         to follow"
    );
}
