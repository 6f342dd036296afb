//! The member table: a CRDT of who belongs to the cluster. It says nothing of who is alive.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use crdts::CvRDT;
use serde::{Deserialize, Serialize};

use crate::{Address, Digest, codec, limits};

/// Drawn at random when a cluster is founded. It alone tells two clusters apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ClusterId(#[serde(with = "codec::fixed")] pub u64);

/// Text that is no [`ClusterId`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("a cluster's id is 16 hexadecimal digits; `cesto admin status` shows it")]
#[non_exhaustive]
pub struct ClusterIdError;

impl fmt::Display for ClusterId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl FromStr for ClusterId {
    type Err = ClusterIdError;

    fn from_str(text: &str) -> Result<Self, ClusterIdError> {
        let is_whole = text.len() == 16 && text.bytes().all(|digit| digit.is_ascii_hexdigit());
        u64::from_str_radix(text, 16).ok().filter(|_| is_whole).map(Self).ok_or(ClusterIdError)
    }
}

/// A hash of a node's name, which stands for it in messages and on disk.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(#[serde(with = "codec::fixed")] pub u64);

/// Drawn at random for each data folder, to tell a wiped node from a restarted one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct DiskId(#[serde(with = "codec::fixed")] pub u64);

/// A node's name. It decides the node's place on the ring.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct NodeName {
    text: Arc<str>,
    id: NodeId,
}

/// Text that cannot name a node.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("a node's name has 1 to 260 characters, none of them a space or a control character")]
pub struct NameError;

impl NodeName {
    /// The id that stands for this name.
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    fn unchecked(text: &str) -> Self {
        Self { text: text.into(), id: NodeId(Digest::of(&[text.as_bytes()]).short()) }
    }
}

impl FromStr for NodeName {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        // Long enough for any address, which is the name of a node that was given none.
        let fits = (1..=260).contains(&text.chars().count());
        let plain = !text.chars().any(|c| c.is_whitespace() || c.is_control());
        if fits && plain { Ok(Self::unchecked(text)) } else { Err(NameError) }
    }
}

impl From<&Address> for NodeName {
    fn from(address: &Address) -> Self {
        Self::unchecked(address.as_str())
    }
}

impl TryFrom<String> for NodeName {
    type Error = NameError;

    fn try_from(text: String) -> Result<Self, NameError> {
        text.parse()
    }
}

impl From<NodeName> for String {
    fn from(name: NodeName) -> Self {
        name.as_str().into()
    }
}

impl fmt::Display for NodeName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.text)
    }
}

impl fmt::Debug for NodeName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.text)
    }
}

/// Where a member is in its life. It only moves forward.
///
/// A join or a leave has two steps: reads switch to the new owners at the first, and writes stop
/// going to the old ones at the second. Every live member sees one step before the next is
/// taken, so any read quorum meets any write quorum, whichever views their coordinators have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Phase {
    /// Takes writes, and is fetching its partitions.
    Joining,
    /// Has its partitions and serves reads. Those it displaces still take writes.
    Joined,
    /// At rest.
    Active,
    /// Serves reads while others fetch its partitions.
    Leaving,
    /// As `Leaving`, but declared dead: nobody waits for it.
    Evicted,
    /// Others serve its reads. It still takes writes.
    Drained,
    /// Off the ring. The entry stays, so that old gossip cannot bring it back.
    Gone,
}

impl Phase {
    /// Whether the member is on the ring that reads use.
    pub fn serves_reads(self) -> bool {
        matches!(self, Self::Joined | Self::Active | Self::Leaving | Self::Evicted)
    }

    /// What admins are told: `joining`, `active` or `leaving`.
    pub fn state(self) -> &'static str {
        match self {
            Self::Joining | Self::Joined => "joining",
            Self::Active => "active",
            Self::Leaving | Self::Evicted | Self::Drained | Self::Gone => "leaving",
        }
    }
}

/// Whether a member's disk can be trusted to have its partitions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Health {
    /// It took over a known name with an empty disk.
    Refilling,
    /// It gave wrong answers, and is checking its records and fetching good ones.
    Rebuilding,
    /// It can.
    Whole,
}

/// Which disk stands behind a name, and where. The greatest wins a merge.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Tenure {
    /// Raised by every change but the return to [`Health::Whole`].
    pub version: u64,
    /// The data folder.
    pub disk: DiskId,
    /// Where other servers reach it.
    pub address: Address,
    /// Unless whole, it keeps its place and takes writes, but is left out of reads.
    pub health: Health,
}

/// One entry of the table.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    /// Its name.
    pub name: NodeName,
    /// How often the name was taken up again after it was gone.
    pub life: u64,
    /// Its phase in this life.
    pub phase: Phase,
    /// Its disk and address.
    pub tenure: Tenure,
}

impl Member {
    /// The id of its name.
    pub fn id(&self) -> NodeId {
        self.name.id()
    }

    /// Where other servers reach it.
    pub fn address(&self) -> &Address {
        &self.tenure.address
    }

    /// Whether its disk can be trusted to have its partitions.
    pub fn is_whole(&self) -> bool {
        self.tenure.health == Health::Whole
    }

    /// The same member in a later phase.
    pub fn in_phase(&self, phase: Phase) -> Self {
        Self { phase, ..self.clone() }
    }

    /// The same member with a tenure that supersedes its present one.
    pub fn with_tenure(&self, disk: DiskId, address: Address, health: Health) -> Self {
        let version = self.tenure.version.saturating_add(1);
        Self { tenure: Tenure { version, disk, address, health }, ..self.clone() }
    }
}

/// Every name that ever joined one cluster.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Listed", into = "Listed")]
pub struct Members {
    cluster: ClusterId,
    replicas: u8,
    absorbed: BTreeSet<ClusterId>,
    entries: BTreeMap<NodeId, Member>,
}

impl Members {
    /// The empty table of a cluster that keeps `replicas` copies of each key.
    pub fn new(cluster: ClusterId, replicas: u8) -> Self {
        Self { cluster, replicas, absorbed: BTreeSet::new(), entries: BTreeMap::new() }
    }

    /// Whose table it is. Tables of different clusters never merge.
    pub fn cluster(&self) -> ClusterId {
        self.cluster
    }

    /// N, the copies kept of each key.
    pub fn replicas(&self) -> u8 {
        self.replicas
    }

    /// An entry, gone or not.
    pub fn get(&self, id: NodeId) -> Option<&Member> {
        self.entries.get(&id)
    }

    /// Every entry, gone or not, in the order of their ids.
    pub fn iter(&self) -> impl Iterator<Item = &Member> {
        self.entries.values()
    }

    /// The entries that are not gone.
    pub fn present(&self) -> impl Iterator<Item = &Member> + Clone {
        self.entries.values().filter(|member| member.phase != Phase::Gone)
    }

    /// Merges in one entry.
    pub fn update(&mut self, news: Member) {
        let known = self.entries.entry(news.id()).or_insert_with(|| news.clone());
        if news.life > known.life {
            *known = news;
        } else if news.life == known.life {
            known.phase = known.phase.max(news.phase);
            if news.tenure > known.tenure {
                known.tenure = news.tenure;
            }
        }
    }

    /// Notes that `cluster` was founded in error by a wiped member of this one. Only the first
    /// release, which merged such clusters, acts on it.
    pub fn absorb(&mut self, cluster: ClusterId) {
        self.absorbed.insert(cluster);
    }

    /// Whether the nodes of `cluster` belong in this one.
    pub fn has_absorbed(&self, cluster: ClusterId) -> bool {
        self.absorbed.contains(&cluster)
    }

    /// Equal for equal tables.
    pub fn digest(&self) -> Digest {
        Digest::of(&[&codec::encode(self)])
    }
}

impl CvRDT for Members {
    type Validation = Infallible;

    fn validate_merge(&self, _other: &Self) -> Result<(), Infallible> {
        Ok(())
    }

    fn merge(&mut self, other: Self) {
        assert_eq!(self.cluster, other.cluster, "callers keep clusters apart");
        self.absorbed.extend(other.absorbed);
        other.entries.into_values().for_each(|member| self.update(member));
    }
}

/// The encoded form of [`Members`].
#[derive(Serialize, Deserialize)]
struct Listed {
    cluster: ClusterId,
    replicas: u8,
    #[serde(deserialize_with = "codec::capped::<_, _, { limits::MEMBERS }>")]
    absorbed: Vec<ClusterId>,
    #[serde(deserialize_with = "codec::capped::<_, _, { 2 * limits::MEMBERS }>")]
    entries: Vec<Member>,
}

impl From<Members> for Listed {
    fn from(Members { cluster, replicas, absorbed, entries }: Members) -> Self {
        let (absorbed, entries) = (absorbed.into_iter().collect(), entries.into_values().collect());
        Self { cluster, replicas, absorbed, entries }
    }
}

impl TryFrom<Listed> for Members {
    type Error = &'static str;

    fn try_from(listed: Listed) -> Result<Self, Self::Error> {
        if listed.replicas == 0 {
            return Err("a cluster keeps at least one copy");
        }
        let mut members = Self::new(listed.cluster, listed.replicas);
        members.absorbed.extend(listed.absorbed);
        listed.entries.into_iter().for_each(|member| members.update(member));
        Ok(members)
    }
}
