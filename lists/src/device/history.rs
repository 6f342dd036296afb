//! The edits of a list that can be undone, numbered from the oldest.

use cesto_protocol::Digest;

use super::stored_list::{StoreKey, StoredList};
use crate::list::Steps;
use crate::store::Transaction;
use crate::{Change, OperationId, Random, Result, limits};

/// Adds an edit, and forgets the oldest if there are too many.
pub fn push(
    store: &mut Transaction,
    stored: &mut StoredList,
    operation: Option<OperationId>,
    steps: &Steps,
) -> Result<()> {
    store.put(&stored.key(StoreKey::Undo(stored.history.end)), steps)?;
    if let Some(OperationId(digest)) = operation {
        store.put(&stored.key(StoreKey::UndoOperation(stored.history.end)), &digest)?;
    }
    stored.history.end += 1;
    if stored.history.end - stored.history.start > limits::UNDO_DEPTH as u64 {
        forget(store, stored, stored.history.start);
        stored.history.start += 1;
    }
    Ok(())
}

/// The history must not be empty.
pub fn undo_last(
    store: &mut Transaction,
    stored: &mut StoredList,
    random: &dyn Random,
) -> Result<Vec<Change>> {
    undo(store, stored, stored.history.end - 1, random)
}

/// Undoes the edit that an operation made, if the history still has it.
pub fn undo_operation(
    store: &mut Transaction,
    stored: &mut StoredList,
    OperationId(digest): OperationId,
    random: &dyn Random,
) -> Result<Vec<Change>> {
    for number in stored.history.clone().rev() {
        if store.get::<Digest>(&stored.key(StoreKey::UndoOperation(number)))? == Some(digest) {
            return undo(store, stored, number, random);
        }
    }
    Ok(Vec::new())
}

fn undo(
    store: &mut Transaction,
    stored: &mut StoredList,
    number: u64,
    random: &dyn Random,
) -> Result<Vec<Change>> {
    let mut steps: Steps = store.get(&stored.key(StoreKey::Undo(number)))?.unwrap_or_default();
    forget(store, stored, number);
    // An undo out of turn leaves a gap. The history never ends in one.
    while let Some(last) = stored.history.clone().next_back()
        && store.get::<Steps>(&stored.key(StoreKey::Undo(last)))?.is_none()
    {
        stored.history.end = last;
    }
    stored.replica.undo(&mut steps, random);
    Ok(steps.changes())
}

fn forget(store: &mut Transaction, stored: &StoredList, number: u64) {
    store.delete(&stored.key(StoreKey::Undo(number)));
    store.delete(&stored.key(StoreKey::UndoOperation(number)));
}
