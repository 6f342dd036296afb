//! Turns an [`Edit`] into facts, and records each step for undo.

mod aisles;
mod import;
mod items;
mod notes;
mod target;

use std::collections::HashMap;
use std::mem::take;

use cesto_protocol::{Actor, Dot};

use super::List;
use super::fact::Fact;
use super::index::{Index, Row};
use super::tally::Tally;
use super::undo::{Step, Steps};
use crate::name::{ItemKey, ItemName, clean};
use crate::{Change, Edit, Error, NeedId, OperationId, Random, Result, limits};

/// The needs that earlier operations made.
pub type MadeNeeds = HashMap<OperationId, Vec<NeedId>>;

pub struct Editor<'a> {
    list: &'a mut List,
    actor: Actor,
    made: &'a MadeNeeds,
    random: &'a dyn Random,
    /// Kept in step with `list`, so that an edit of many items costs one pass.
    index: Index,
    added: Vec<Fact>,
    removed: Vec<Fact>,
    steps: Vec<Step>,
}

impl<'a> Editor<'a> {
    /// `actor` must have dots to spare.
    pub fn new(
        list: &'a mut List,
        actor: Actor,
        made: &'a MadeNeeds,
        random: &'a dyn Random,
    ) -> Self {
        let mut index = Index::of(list);
        for orphan in take(&mut index.orphans) {
            list.remove(&orphan);
        }
        Self { list, actor, made, random, index, added: vec![], removed: vec![], steps: vec![] }
    }

    /// After an error the list is half edited, and must be thrown away.
    pub fn apply(mut self, edit: &Edit) -> Result<Steps> {
        let items = self.index.rows.len();
        match edit {
            Edit::Add(entries) => self.add(entries),
            Edit::Check(targets) => targets.iter().try_for_each(|target| self.check(target))?,
            Edit::Buy(target, amount) => self.each(target, |e, pick| e.buy(pick, amount))?,
            Edit::Uncheck(targets) => self.all(targets, Self::uncheck)?,
            Edit::Remove(targets) => self.all(targets, Self::remove)?,
            Edit::Set(target, amount) => self.set(target, amount)?,
            Edit::Rename(target, name) => self.rename(target, name)?,
            Edit::Clear(seen) => self.clear(seen.as_deref()),
            Edit::Aisle(target, aisle) => self.aisle(target, aisle.as_deref())?,
            Edit::OrderAisles(aisles) => self.order_aisles(aisles)?,
            Edit::Note { item, text, reply_to } => self.note(item, text, reply_to.as_deref())?,
            Edit::RemoveNote(target, id) => self.remove_note(target, id)?,
            Edit::Import(document) => self.import(document)?,
            Edit::Undo | Edit::UndoOperation(_) => {
                return Err(Error::input("this device has no edit to undo on this list"));
            }
        }
        if self.index.rows.len() > items.max(limits::ITEMS) {
            let message = "a list may have at most 10,000 items; clear some, or start another list";
            return Err(Error::input(message));
        }
        Ok(Steps(self.steps))
    }

    fn insert(&mut self, fact: Fact) -> Dot {
        self.added.push(fact.clone());
        self.list.insert(self.actor, fact).expect("the actor has dots to spare")
    }

    fn delete(&mut self, dots: Vec<Dot>) {
        self.removed.extend(dots.iter().filter_map(|dot| self.list.remove(dot)));
    }

    /// Adds a fact to the item called `name`.
    fn insert_in(&mut self, name: &ItemName, fact: Fact) {
        let dot = self.insert(fact);
        let row = self.index.rows.entry(name.key());
        row.or_insert_with(|| Row { name: name.clone(), dots: Vec::new() }).dots.push(dot);
    }

    /// Removes those of an item's facts that are `doomed`.
    fn delete_in(&mut self, key: &ItemKey, doomed: impl Fn(&Fact) -> bool) {
        let Some(row) = self.index.rows.get_mut(key) else { return };
        let dots = row.dots.extract_if(.., |dot| self.list.get(dot).is_some_and(&doomed)).collect();
        self.delete(dots);
    }

    fn facts(&self, key: &ItemKey) -> impl Iterator<Item = &Fact> {
        self.index.rows.get(key).into_iter().flat_map(|row| row.facts(self.list))
    }

    fn tally(&self, key: &ItemKey) -> Tally {
        Tally::of(self.facts(key))
    }

    /// The spelling that the list has for `name`, so that a row does not change with each add.
    fn spelling(&self, name: &ItemName) -> ItemName {
        self.index.rows.get(&name.key()).map_or(name, |row| &row.name).clone()
    }

    /// Ends a step, which holds every fact added or removed since the last.
    fn record(&mut self, mut change: Change) {
        let (added, removed) = (take(&mut self.added), take(&mut self.removed));
        change.took_effect = !added.is_empty() || !removed.is_empty();
        self.steps.push(Step { change, added, removed });
    }
}

/// Checks the name of a list or an aisle. `what` is "a list" or "an aisle".
pub fn label(what: &str, text: &str) -> Result<ItemName> {
    let (length, most) = (clean(text).chars().count(), limits::LABEL_CHARS);
    if length > most {
        return Err(Error::Input(format!(
            "the name of {what} may have at most {most} characters, not {length}; shorten it"
        )));
    }
    ItemName::new(text).map_err(|_| Error::Input(format!("{what} needs a name; give it one")))
}
