//! The consistent-hash ring: a pure function of a set of names.

use crate::Partition;
use crate::members::NodeName;

/// Tokens for each node. More of them even out the load.
const TOKENS: usize = 512;

/// One of a node's points on the ring.
#[derive(Debug)]
struct Token {
    node: u16,
    /// How many tokens back its node was last met, so that a walk needs no memory of its own.
    since: u32,
}

/// Nodes' tokens in clockwise order. A node is known by its index among the names given.
#[derive(Debug)]
pub struct Ring {
    nodes: usize,
    tokens: Vec<Token>,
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
        let (starts, nodes) = (starts.collect(), tokens.len() / TOKENS);
        // The first lap finds where each node is last met before the ring closes.
        let mut last_met = vec![0; nodes];
        let laps = tokens.iter().chain(&tokens).zip(0u32..).map(|(&(_, node), at)| Token {
            node,
            since: at - std::mem::replace(&mut last_met[usize::from(node)], at),
        });
        let tokens = laps.collect::<Vec<_>>().split_off(tokens.len());
        Self { nodes, tokens, starts }
    }

    /// Every node once, in the order met clockwise from the start of `partition`.
    pub fn preference_list(&self, partition: Partition) -> impl Iterator<Item = usize> {
        let (before, after) = self.tokens.split_at(self.starts[partition.index()] as usize);
        let walk = after.iter().chain(before).zip(0..);
        let distinct = walk.filter(|(token, walked)| token.since > *walked);
        distinct.take(self.nodes).map(|(token, _)| token.node.into())
    }
}
