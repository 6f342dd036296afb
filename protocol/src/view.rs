//! Placement: which members keep which partitions, according to one member table.

use std::sync::Arc;

use crate::members::{Member, Members, NodeId, Phase};
use crate::ring::Ring;
use crate::{Digest, Partition, PartitionSet};

/// A member table and the placement that follows from it.
///
/// At rest a partition's *owners*, who take its writes, and its *primaries*, who serve its reads,
/// are the same N members. While members join or leave, the owners are all who would be among
/// the first N under any outcome of those moves.
#[derive(Debug, Clone)]
pub struct View {
    table: Members,
    digest: Digest,
    members: Vec<Member>,
    ring: Arc<Ring>,
    /// Indexes into `members`; partition `p` has `owners[bounds[p]..bounds[p + 1]]`.
    owners: Vec<u16>,
    bounds: Vec<u32>,
    /// For each of `members`, the partitions that it owns.
    owned: Vec<PartitionSet>,
}

impl View {
    /// Works out the placement for `table`.
    pub fn new(table: Members) -> Self {
        let members = on_ring(&table);
        let ring = Arc::new(Ring::new(members.iter().map(|member| &member.name)));
        Self::place(table, members, ring)
    }

    /// As [`new`](Self::new), but keeps the ring if the names are the same.
    pub fn with_table(&self, table: Members) -> Self {
        let members = on_ring(&table);
        if members.iter().map(Member::id).eq(self.members.iter().map(Member::id)) {
            Self::place(table, members, self.ring.clone())
        } else {
            Self::new(table)
        }
    }

    fn place(table: Members, members: Vec<Member>, ring: Arc<Ring>) -> Self {
        let (mut owners, mut bounds) = (Vec::new(), vec![0]);
        let mut owned = vec![PartitionSet::default(); members.len()];
        for partition in Partition::all() {
            let mut at_rest = 0;
            for node in ring.preference_list(partition) {
                owners.push(node as u16);
                owned[node].insert(partition);
                at_rest += u8::from(members[node].phase == Phase::Active);
                if at_rest == table.replicas() {
                    break;
                }
            }
            bounds.push(owners.len() as u32);
        }
        Self { digest: table.digest(), table, members, ring, owners, bounds, owned }
    }

    /// The table.
    pub fn table(&self) -> &Members {
        &self.table
    }

    /// The table's digest.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// N.
    pub fn replicas(&self) -> usize {
        self.table.replicas().into()
    }

    /// The members that are not gone, in the order of their ids.
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// A member that is not gone.
    pub fn member(&self, id: NodeId) -> Option<&Member> {
        self.table.get(id).filter(|member| member.phase != Phase::Gone)
    }

    /// The replies that a request needs. A quorum that the caller names is never capped.
    pub fn replies_needed(&self, asked: Option<u8>) -> usize {
        asked.map_or_else(|| self.quorum(None), usize::from)
    }

    /// What is `asked`, else a majority of N, but no more than there are members to serve reads.
    /// Members count whether or not they are alive.
    pub fn quorum(&self, asked: Option<u8>) -> usize {
        let wanted = asked.map_or(self.replicas() / 2 + 1, usize::from);
        let serving = self.members.iter().filter(|member| member.phase.serves_reads());
        serving.take(wanted).count().max(1)
    }

    /// Every member, owners first, then fallbacks.
    pub fn preference_list(&self, partition: Partition) -> impl Iterator<Item = &Member> {
        self.ring.preference_list(partition).map(|node| &self.members[node])
    }

    /// Who takes writes for `partition`: the start of its preference list.
    pub fn owners(&self, partition: Partition) -> impl ExactSizeIterator<Item = &Member> + Clone {
        let (start, end) = (self.bounds[partition.index()], self.bounds[partition.index() + 1]);
        self.owners[start as usize..end as usize].iter().map(|&i| &self.members[usize::from(i)])
    }

    /// Who serves reads for `partition`: N of its owners.
    pub fn primaries(&self, partition: Partition) -> impl Iterator<Item = &Member> + Clone {
        self.owners(partition).filter(|member| member.phase.serves_reads()).take(self.replicas())
    }

    /// The members after the owners that are at rest, in the order that they stand in.
    pub fn fallbacks(&self, partition: Partition) -> impl Iterator<Item = &Member> {
        let after_owners = self.preference_list(partition).skip(self.owners(partition).len());
        after_owners.filter(|member| member.phase == Phase::Active)
    }

    /// Whether `node` takes writes for `partition`.
    pub fn owns(&self, node: NodeId, partition: Partition) -> bool {
        self.owners(partition).any(|member| member.id() == node)
    }

    /// Every partition that `node` takes writes for.
    pub fn owned_by(&self, node: NodeId) -> PartitionSet {
        let index = self.members.binary_search_by_key(&node, Member::id);
        index.map(|index| self.owned[index].clone()).unwrap_or_default()
    }

    /// The part of all copies that `node` serves. The shares of a cluster add up to 1.
    pub fn share(&self, node: NodeId) -> f64 {
        let (mut own, mut all) = (0u32, 0u32);
        for primary in Partition::all().flat_map(|partition| self.primaries(partition)) {
            own += u32::from(primary.id() == node);
            all += 1;
        }
        f64::from(own) / f64::from(all.max(1))
    }
}

fn on_ring(table: &Members) -> Vec<Member> {
    table.present().cloned().collect()
}
