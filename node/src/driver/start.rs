//! Starts a [`Node`], and tells a disk that fails to read from a store that is damaged.

use std::io;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use crate::config::{Config, Exit};
use crate::node::Node;
use crate::storage::{Batch, Fault, Space, Storage};

/// Why a node did not start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// It never will, on this store.
    #[error(transparent)]
    Exit(Exit),
    /// The store may be sound, so nobody is told to throw it away.
    #[error(
        "a read of the data folder failed: {0}; check its disk, and if the error stays, replace \
         the node"
    )]
    Read(String),
}

/// Each start draws a seed of its own from the system, or a dot could be made twice.
pub fn start_node(config: &Config, storage: Arc<dyn Storage>) -> Result<Node, StartError> {
    let seed = getrandom::u64().expect("the system has randomness");
    let watched = Arc::new(Watched { storage, error: OnceLock::new() });
    let node = Node::start(config.clone(), watched.clone(), seed);
    match watched.error.get() {
        Some(error) => Err(StartError::Read(error.clone())),
        None => node.map_err(StartError::Exit),
    }
}

/// A storage that remembers the first read that failed for another reason than damage.
struct Watched {
    storage: Arc<dyn Storage>,
    error: OnceLock<String>,
}

impl Watched {
    fn note(&self, error: &io::Error) {
        if Fault::from(error) == Fault::Unreadable {
            self.error.get_or_init(|| error.to_string());
        }
    }
}

impl Storage for Watched {
    fn get(&self, space: Space, key: &[u8]) -> io::Result<Option<Bytes>> {
        self.storage.get(space, key).inspect_err(|error| self.note(error))
    }

    fn scan(
        &self,
        space: Space,
        range: Range<&[u8]>,
        limit: usize,
    ) -> io::Result<Vec<(Bytes, Bytes)>> {
        self.storage.scan(space, range, limit).inspect_err(|error| self.note(error))
    }

    fn commit(&self, batch: &Batch) -> io::Result<()> {
        self.storage.commit(batch)
    }
}

#[cfg(test)]
mod tests {
    use cesto_common::ClusterSecret;

    use super::*;

    /// Empty, and every `get` fails.
    struct Failing(io::ErrorKind);

    impl Storage for Failing {
        fn get(&self, _: Space, _: &[u8]) -> io::Result<Option<Bytes>> {
            Err(self.0.into())
        }

        fn scan(&self, _: Space, _: Range<&[u8]>, _: usize) -> io::Result<Vec<(Bytes, Bytes)>> {
            Ok(Vec::new())
        }

        fn commit(&self, _: &Batch) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn only_damage_brings_the_advice_to_move_the_folder_away() {
        let secret = ClusterSecret::new("a secret of some length").unwrap();
        let config = Config::new("127.0.0.1:1".parse().unwrap(), secret);
        let refusal = |kind| start_node(&config, Arc::new(Failing(kind))).err().unwrap();
        assert!(matches!(refusal(io::ErrorKind::Other), StartError::Read(_)));
        let damage = refusal(io::ErrorKind::InvalidData);
        assert!(matches!(damage, StartError::Exit(Exit::Unreadable(_))));
    }
}
