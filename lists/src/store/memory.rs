//! A store in memory.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use cesto_protocol::Digest;

use super::transaction::{Snapshot, Store, Transaction};
use crate::{Error, Result};

/// Encoded values by their keys.
type Values = BTreeMap<Vec<u8>, Vec<u8>>;

/// A [`Store`] that lasts as long as one of its clones.
#[derive(Clone)]
pub struct MemoryStore {
    identity: Digest,
    contents: Rc<RefCell<Contents>>,
}

/// What the clones of a store share.
#[derive(Clone, Default)]
struct Contents {
    values: Values,
    commits: u64,
}

impl MemoryStore {
    /// An empty store. No other should have its `identity`.
    pub fn new(identity: Digest) -> Self {
        Self { identity, contents: Rc::default() }
    }

    /// Another store that starts with this one's values. Given this one's `identity`, it is a
    /// copy that a device cannot tell from the original, as a disk's snapshot is.
    pub fn copy_as(&self, identity: Digest) -> Self {
        Self { identity, contents: Rc::new(RefCell::clone(&self.contents)) }
    }

    /// What it was given as its identity.
    pub fn identity(&self) -> Digest {
        self.identity
    }
}

impl Store for MemoryStore {
    type Revision = u64;

    fn transact<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut contents = self.contents.borrow_mut();
        let mut transaction = Transaction::new(&contents.values, self.identity);
        let outcome = work(&mut transaction)?;
        let writes = transaction.into_writes();
        if !writes.is_empty() {
            contents.commits += 1;
        }
        for (key, value) in writes {
            match value {
                Some(value) => contents.values.insert(key, value),
                None => contents.values.remove(&key),
            };
        }
        Ok(outcome)
    }

    fn revision(&self) -> u64 {
        self.contents.borrow().commits
    }
}

impl Snapshot for Values {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(BTreeMap::get(self, key).cloned())
    }

    fn keys_under(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        let keys = self.range(prefix.to_vec()..).map(|(key, _)| key);
        Ok(keys.take_while(|key| key.starts_with(prefix)).cloned().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_does_all_that_a_store_must() {
        let mut made = 0u8;
        crate::testing::check_store(|| {
            made += 1;
            MemoryStore::new(Digest::of(&[&[made]]))
        });
    }
}
