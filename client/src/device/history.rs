//! The edits of a list that can be undone, numbered from the oldest.

use cesto_common::Digest;

use super::record::{Record, Shelf};
use crate::list::Steps;
use crate::random::SystemRandom;
use crate::store::Transaction;
use crate::{Change, OperationId, Result, limits};

pub fn push(
    store: &mut Transaction,
    record: &mut Record,
    operation: Option<OperationId>,
    steps: &Steps,
) -> Result<()> {
    store.put(&record.key(Shelf::Undo(record.history.end)), steps)?;
    if let Some(OperationId(author)) = operation {
        store.put(&record.key(Shelf::Author(record.history.end)), &author)?;
    }
    record.history.end += 1;
    if record.history.end - record.history.start > limits::UNDO_DEPTH as u64 {
        forget(store, record, record.history.start);
        record.history.start += 1;
    }
    Ok(())
}

/// The history must not be empty.
pub fn undo_last(store: &mut Transaction, record: &mut Record) -> Result<Vec<Change>> {
    undo(store, record, record.history.end - 1)
}

pub fn undo_operation(
    store: &mut Transaction,
    record: &mut Record,
    OperationId(author): OperationId,
) -> Result<Vec<Change>> {
    for number in record.history.clone().rev() {
        if store.get::<Digest>(&record.key(Shelf::Author(number)))? == Some(author) {
            return undo(store, record, number);
        }
    }
    Ok(Vec::new())
}

fn undo(store: &mut Transaction, record: &mut Record, number: u64) -> Result<Vec<Change>> {
    let mut steps: Steps = store.get(&record.key(Shelf::Undo(number)))?.unwrap_or_default();
    forget(store, record, number);
    // An undo out of turn leaves a gap. The history never ends in one.
    while let Some(last) = record.history.clone().next_back()
        && store.get::<Steps>(&record.key(Shelf::Undo(last)))?.is_none()
    {
        record.history.end = last;
    }
    record.replica.undo(&mut steps, &SystemRandom);
    Ok(steps.changes())
}

fn forget(store: &mut Transaction, record: &Record, number: u64) {
    store.delete(&record.key(Shelf::Undo(number)));
    store.delete(&record.key(Shelf::Author(number)));
}
