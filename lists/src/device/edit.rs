//! Edits: one transaction holds the list, its undo history and the note that the edit was made.

use super::catalog::{Catalog, ListRef};
use super::stored_list::{StoreKey, StoredList};
use super::{Device, history, suggestions};
use crate::environment::Environment;
use crate::list::{Fact, MadeNeeds, ParsedEdit};
use crate::store::{Store, Transaction};
use crate::{
    Change, DetailedResult, Edit, Edited, NeedId, OperationId, Random, Result, Seen, Target,
};

/// The list that a first add makes.
const FIRST_LIST: &str = "shopping";

impl<S: Store, E: Environment> Device<S, E> {
    /// Applies an edit on this device. Adding or importing to the current list when there is none
    /// makes one called `shopping`.
    pub fn edit(&self, list: impl Into<ListRef>, edit: &Edit) -> DetailedResult<Edited> {
        self.store.transact(|store| self.edit_in(store, &list.into(), None, edit))
    }

    /// Applies an edit unless `operation` was applied to this list before, however long ago.
    pub fn edit_once(
        &self,
        list: impl Into<ListRef>,
        operation: OperationId,
        edit: &Edit,
    ) -> DetailedResult<Edited> {
        self.store.transact(|store| self.edit_in(store, &list.into(), Some(operation), edit))
    }

    fn edit_in(
        &self,
        store: &mut Transaction,
        list: &ListRef,
        operation: Option<OperationId>,
        edit: &Edit,
    ) -> DetailedResult<Edited> {
        let starts = matches!(edit, Edit::Add(_) | Edit::Import(_)) && *list == ListRef::Current;
        let mut stored = match starts && Catalog::load(store)?.ids().is_empty() {
            true => self.create_in(store, FIRST_LIST)?,
            false => self.find(store, list)?,
        };
        let receipt = operation.map(|operation| stored.key(StoreKey::Operation(operation)));
        if let Some(key) = &receipt
            && let Some(needs) = store.get(key)?
        {
            let list = self.show(&stored);
            return Ok(Edited { changes: Vec::new(), repeated: true, needs, list });
        }
        stored.refuse_unless_writable()?;
        let random = &self.environment;
        let (changes, needs) = match edit {
            Edit::Undo if !stored.history.is_empty() => {
                (history::undo_last(store, &mut stored, random)?, Vec::new())
            }
            Edit::UndoOperation(undone) => {
                (history::undo_operation(store, &mut stored, *undone, random)?, Vec::new())
            }
            edit => apply(store, &mut stored, operation, edit, random)?,
        };
        if let Some(key) = &receipt {
            store.put(key, &needs)?;
        }
        stored.save(store)?;
        Ok(Edited { changes, repeated: false, needs, list: self.show(&stored) })
    }
}

/// Returns what changed, and the needs that were made.
fn apply(
    store: &mut Transaction,
    stored: &mut StoredList,
    operation: Option<OperationId>,
    edit: &Edit,
    random: &dyn Random,
) -> Result<(Vec<Change>, Vec<NeedId>)> {
    let mut made = MadeNeeds::new();
    for &operation in seen_in(edit).flat_map(|seen| &seen.operations) {
        let needs = store.get(&stored.key(StoreKey::Operation(operation)))?;
        made.extend(needs.map(|needs| (operation, needs)));
    }
    let steps = stored.replica.edit(&ParsedEdit::try_from(edit)?, &made, random)?;
    let changes = steps.changes();
    if steps.took_effect() {
        history::push(store, stored, operation, &steps)?;
        suggestions::learn(store, stored, &changes)?;
    }
    let needs = steps.added().filter_map(|f| if let Fact::Need(n) = f { Some(n.id) } else { None });
    Ok((changes, needs.collect()))
}

/// The items that `edit` names by what its author saw of them.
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
        Edit::Add(_)
        | Edit::Import(_)
        | Edit::OrderAisles(_)
        | Edit::Undo
        | Edit::UndoOperation(_) => (&[], &[]),
    };
    let seen = targets.iter().filter_map(|t| if let Target::Seen(s) = t { Some(s) } else { None });
    seen.chain(cleared)
}
