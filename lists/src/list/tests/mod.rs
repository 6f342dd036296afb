//! The list rules, on replicas in memory.

mod edits;
mod limits;
mod merges;
mod model;
mod property;
mod undo;

use cesto_protocol::Digest;

use super::{List, MadeNeeds, Replica, Steps, show};
use crate::random::TestRandom;
pub use crate::testing::{summary, typed};
use crate::{Change, Edit, Item, Result};
#[derive(Clone)]
pub struct Phone {
    pub replica: Replica,
    history: Vec<Steps>,
}

impl Phone {
    pub fn new() -> Self {
        Self { replica: Replica::new(Digest::default(), &TestRandom), history: Vec::new() }
    }

    pub fn with(script: &str) -> Self {
        let mut phone = Self::new();
        phone.run(script);
        phone
    }

    /// Another phone, in sync with this one.
    pub fn twin(&mut self) -> Self {
        let mut twin = Self::new();
        twin.meet(self);
        twin
    }

    pub fn edit(&mut self, edit: &Edit) -> Result<Vec<Change>> {
        if *edit == Edit::Undo
            && let Some(mut steps) = self.history.pop()
        {
            self.replica.undo(&mut steps, &TestRandom);
            return Ok(steps.changes());
        }
        let steps = self.replica.edit(&edit.try_into()?, &MadeNeeds::new(), &TestRandom)?;
        let changes = steps.changes();
        self.history.extend(steps.took_effect().then_some(steps));
        Ok(changes)
    }

    /// Commands, with semicolons between them.
    pub fn run(&mut self, script: &str) -> &mut Self {
        for line in script.split("; ").filter(|line| !line.is_empty()) {
            self.edit(&typed(line)).unwrap_or_else(|error| panic!("{line}: {error}"));
        }
        self
    }

    pub fn refusal(&mut self, line: &str) -> String {
        let before = self.replica.list().clone();
        let error = self.edit(&typed(line)).unwrap_err();
        assert!(*self.replica.list() == before);
        error.to_string()
    }

    pub fn sync(&mut self, cluster: &mut List) {
        self.replica.merge_cluster(vec![cluster.clone()], true, &TestRandom);
        if self.replica.is_pending() {
            cluster.clone_from(self.replica.list());
            self.replica.acknowledge(cluster.clock().clone());
        }
    }

    pub fn meet(&mut self, other: &mut Self) {
        let mut cluster = List::default();
        self.sync(&mut cluster);
        other.sync(&mut cluster);
        self.sync(&mut cluster);
    }

    pub fn items(&self) -> Vec<Item> {
        show(self.replica.list(), self.replica.list().clock()).items
    }

    pub fn shows(&self) -> String {
        summary(&self.items())
    }
}
