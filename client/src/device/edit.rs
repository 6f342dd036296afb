//! Edits: one transaction holds the list, its undo history and the note that the edit was made.

use super::catalog::{Catalog, ListRef};
use super::record::{Record, Shelf};
use super::{Device, history, suggestions};
use crate::list::{Fact, MadeNeeds};
use crate::random::SystemRandom;
use crate::store::Transaction;
use crate::{Change, Edit, Edited, NeedId, OperationId, Result, Seen, Target};

/// The list that a first add makes.
const FIRST_LIST: &str = "shopping";

impl Device {
    /// Applies an edit on this device. Adding or importing to the current list when there is none
    /// makes one called `shopping`.
    pub fn edit(&self, list: impl Into<ListRef>, edit: &Edit) -> Result<Edited> {
        self.store.transact(|store| self.edit_in(store, &list.into(), None, edit))
    }

    /// Applies an edit unless `operation` was applied to this list before, however long ago.
    pub fn edit_once(
        &self,
        list: impl Into<ListRef>,
        operation: OperationId,
        edit: &Edit,
    ) -> Result<Edited> {
        self.store.transact(|store| self.edit_in(store, &list.into(), Some(operation), edit))
    }

    fn edit_in(
        &self,
        store: &mut Transaction,
        list: &ListRef,
        operation: Option<OperationId>,
        edit: &Edit,
    ) -> Result<Edited> {
        let starts = matches!(edit, Edit::Add(_) | Edit::Import(_)) && *list == ListRef::Current;
        let mut record = match starts && Catalog::load(store)?.ids().is_empty() {
            true => self.create_in(store, FIRST_LIST)?,
            false => Record::load(store, list)?,
        };
        let receipt = operation.map(|operation| record.key(Shelf::Operation(operation)));
        if let Some(key) = &receipt
            && let Some(needs) = store.get(key)?
        {
            let list = self.show(&record);
            return Ok(Edited::new(Vec::new(), true, needs, list));
        }
        record.refuse_unless_writable()?;
        let (changes, needs) = match edit {
            Edit::Undo if !record.history.is_empty() => {
                (history::undo_last(store, &mut record)?, Vec::new())
            }
            Edit::UndoOperation(undone) => {
                (history::undo_operation(store, &mut record, *undone)?, Vec::new())
            }
            edit => apply(store, &mut record, operation, edit)?,
        };
        if let Some(key) = &receipt {
            store.put(key, &needs)?;
        }
        record.save(store)?;
        Ok(Edited::new(changes, false, needs, self.show(&record)))
    }
}

/// Returns what changed, and the needs that were made.
fn apply(
    store: &mut Transaction,
    record: &mut Record,
    operation: Option<OperationId>,
    edit: &Edit,
) -> Result<(Vec<Change>, Vec<NeedId>)> {
    let mut made = MadeNeeds::new();
    for &operation in seen_in(edit).flat_map(|seen| &seen.operations) {
        let needs = store.get(&record.key(Shelf::Operation(operation)))?;
        made.extend(needs.map(|needs| (operation, needs)));
    }
    let steps = record.replica.edit(&edit.try_into()?, &made, &SystemRandom)?;
    let changes = steps.changes();
    if steps.took_effect() {
        history::push(store, record, operation, &steps)?;
        suggestions::learn(store, record, &changes)?;
    }
    let needs = steps.added().filter_map(|f| if let Fact::Need(n) = f { Some(n.id) } else { None });
    Ok((changes, needs.collect()))
}

fn seen_in(edit: &Edit) -> impl Iterator<Item = &Seen> {
    let (targets, cleared): (&[Target], &[Seen]) = match edit {
        Edit::Check(targets) | Edit::Uncheck(targets) | Edit::Remove(targets) => (targets, &[]),
        Edit::Buy(target, _)
        | Edit::Set(target, _)
        | Edit::Rename(target, _)
        | Edit::Aisle(target, _)
        | Edit::RemoveNote(target, _)
        | Edit::Note { item: target, .. } => (std::slice::from_ref(target), &[]),
        Edit::Clear(seen) => (&[], seen.as_deref().unwrap_or_default()),
        _ => (&[], &[]),
    };
    let seen = targets.iter().filter_map(|t| if let Target::Seen(s) = t { Some(s) } else { None });
    seen.chain(cleared)
}
