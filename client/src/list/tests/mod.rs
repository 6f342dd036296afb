//! The list rules, on replicas in memory.

mod edits;
mod limits;
mod merges;
mod model;
mod property;
mod undo;

use cesto_common::Digest;

use super::{List, MadeNeeds, Replica, Steps, show};
use crate::{Change, Edit, Item, Result, Target, entry, files};

/// An edit as a shopper would type it: `check 1 milk`, `rename mlk > milk`, `note milk > cold`.
pub fn typed(line: &str) -> Edit {
    let (verb, rest) = line.split_once(' ').unwrap_or((line, ""));
    let (item, argument) = rest.split_once(" > ").unwrap_or((rest, ""));
    let targets = || entry::split(rest).into_iter().map(Target::from).collect();
    match verb {
        "add" => Edit::add(rest).unwrap(),
        "check" => Edit::Check(targets()),
        "uncheck" => Edit::Uncheck(targets()),
        "remove" => Edit::Remove(targets()),
        "set" => entry::parse(rest).map(|e| Edit::Set(e.name.as_str().into(), e.amount)).unwrap(),
        "rename" => Edit::Rename(item.into(), argument.parse().unwrap()),
        "aisle" => Edit::Aisle(item.into(), Some(argument.into())),
        "aisles" => Edit::OrderAisles(entry::split(rest).into_iter().map(String::from).collect()),
        "note" => Edit::Note { item: item.into(), text: argument.into(), reply_to: None },
        "import" => Edit::Import(files::import(rest.as_bytes()).unwrap()),
        "clear" => Edit::Clear(None),
        "undo" => Edit::Undo,
        _ => panic!("there is no command {verb}"),
    }
}

/// Items on one line: `2 milk @fridge (cold), [x] eggs`.
pub fn summary(items: &[Item]) -> String {
    let row = |item: &Item| {
        let mut words = vec![item.amounts.to_string(), item.name.to_string()];
        words.splice(..0, item.checked.then(|| "[x]".into()));
        words.extend(item.aisle.iter().filter(|_| item.aisle_is_chosen).map(|a| format!("@{a}")));
        words.extend(item.notes.iter().map(|note| format!("({})", note.text)));
        words.retain(|word| !word.is_empty());
        words.join(" ")
    };
    items.iter().map(row).collect::<Vec<_>>().join(", ")
}

#[derive(Clone)]
pub struct Phone {
    pub replica: Replica,
    history: Vec<Steps>,
}

impl Phone {
    pub fn new() -> Self {
        Self { replica: Replica::new(Digest::default()), history: Vec::new() }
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
            self.replica.undo(&mut steps);
            return Ok(steps.changes());
        }
        let steps = self.replica.edit(edit, &MadeNeeds::new())?;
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
        self.replica.merge_cluster(vec![cluster.clone()], true);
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
