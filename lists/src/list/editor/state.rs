//! A list while it is being edited, and the few ways in which an edit changes it.

use std::collections::HashMap;
use std::mem::take;

use cesto_protocol::{Actor, Dot};

use crate::list::balance::Balance;
use crate::list::fact::{Fact, List};
use crate::list::index::{Index, ItemFacts};
use crate::list::undo::{Step, Steps};
use crate::name::{ItemKey, ItemName};
use crate::{Change, NeedId, OperationId, Random};

/// The needs that earlier operations made, for an edit that knows them only by the operation.
pub type MadeNeeds = HashMap<OperationId, Vec<NeedId>>;

/// Adds and removes the facts of one edit, and notes each so that the edit can be undone.
pub struct Editor<'a> {
    pub list: &'a mut List,
    /// Kept in step with `list`, so that an edit of many items costs one pass.
    pub index: Index,
    pub made: &'a MadeNeeds,
    pub random: &'a dyn Random,
    actor: Actor,
    /// The facts added since the last step ended.
    added: Vec<Fact>,
    /// The facts removed since the last step ended.
    removed: Vec<Fact>,
    steps: Vec<Step>,
}

impl<'a> Editor<'a> {
    /// Starts by deleting the facts that show nowhere. No undo brings those back.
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
        Self { list, index, made, random, actor, added: vec![], removed: vec![], steps: vec![] }
    }

    pub fn into_steps(self) -> Steps {
        Steps(self.steps)
    }

    /// Adds a fact under the next dot. The caller enters that dot in the index.
    pub fn insert(&mut self, fact: Fact) -> Dot {
        self.added.push(fact.clone());
        self.list.insert(self.actor, fact).expect("the actor has dots to spare")
    }

    /// Removes facts whose dots the caller has taken out of the index.
    pub fn delete(&mut self, dots: Vec<Dot>) {
        self.removed.extend(dots.iter().filter_map(|dot| self.list.remove(dot)));
    }

    /// Adds a fact to the item called `name`.
    pub fn insert_in(&mut self, name: &ItemName, fact: Fact) {
        let dot = self.insert(fact);
        let item = self.index.items.entry(name.key());
        item.or_insert_with(|| ItemFacts::new(name)).dots.push(dot);
    }

    /// Removes those of an item's facts that are `unwanted`.
    pub fn delete_in(&mut self, key: &ItemKey, unwanted: impl Fn(&Fact) -> bool) {
        let Some(item) = self.index.items.get_mut(key) else { return };
        let dots =
            item.dots.extract_if(.., |dot| self.list.get(dot).is_some_and(&unwanted)).collect();
        self.delete(dots);
    }

    pub fn facts(&self, key: &ItemKey) -> impl Iterator<Item = &Fact> {
        self.index.items.get(key).into_iter().flat_map(|item| item.facts(self.list))
    }

    pub fn balance(&self, key: &ItemKey) -> Balance {
        Balance::of(self.facts(key))
    }

    /// The spelling that the list has for `name`, so that the name shown does not change with each add.
    pub fn spelling(&self, name: &ItemName) -> ItemName {
        self.index.items.get(&name.key()).map_or(name, |item| &item.name).clone()
    }

    /// Ends a step, which holds every fact added or removed since the last.
    pub fn end_step(&mut self, mut change: Change) {
        let (added, removed) = (take(&mut self.added), take(&mut self.removed));
        change.took_effect = !added.is_empty() || !removed.is_empty();
        self.steps.push(Step { change, added, removed });
    }
}
