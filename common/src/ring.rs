//! The consistent-hash ring: a pure function of a set of names.

use crate::Partition;
use crate::members::NodeName;

/// Tokens for each node. More of them even out the load.
const TOKENS: usize = 512;

/// Nodes' tokens in clockwise order. A node is known by its index among the names given.
#[derive(Debug)]
pub struct Ring {
    nodes: usize,
    tokens: Vec<u16>,
    /// For each partition, the first token at or after its start.
    starts: Vec<u32>,
}

impl Ring {
    /// The ring of `names`.
    pub fn new<'a>(names: impl IntoIterator<Item = &'a NodeName>) -> Self {
        let mut tokens: Vec<(u64, u16)> = Vec::new();
        for (name, node) in names.into_iter().zip(0..=u16::MAX) {
            let mut bytes = [0; TOKENS * 8];
            let mut hasher = blake3::Hasher::new_derive_key("cesto 1 ring tokens");
            hasher.update(name.as_str().as_bytes()).finalize_xof().fill(&mut bytes);
            tokens.extend(bytes.as_chunks().0.iter().map(|t| (u64::from_be_bytes(*t), node)));
        }
        tokens.sort_unstable();
        let mut next = 0;
        let starts = Partition::all().map(|partition| {
            let start = u64::from(*partition.positions().start()) << 48;
            while next < tokens.len() && tokens[next].0 < start {
                next += 1;
            }
            next as u32
        });
        Self {
            nodes: tokens.len() / TOKENS,
            starts: starts.collect(),
            tokens: tokens.iter().map(|&(_, node)| node).collect(),
        }
    }

    /// Every node once, in the order met clockwise from the start of `partition`.
    pub fn preference_list(&self, partition: Partition) -> impl Iterator<Item = usize> {
        let (before, after) = self.tokens.split_at(self.starts[partition.index()] as usize);
        let mut met = vec![false; self.nodes];
        let is_new = move |node: &&u16| !std::mem::replace(&mut met[usize::from(**node)], true);
        let distinct = after.iter().chain(before).filter(is_new);
        distinct.take(self.nodes).map(|&node| node.into())
    }
}
