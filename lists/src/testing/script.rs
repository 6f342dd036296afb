//! Edits and lists as short text, so that a test reads as a sentence.

use crate::device::{Device, ListRef};
use crate::environment::Environment;
use crate::store::Store;
use crate::{Edit, Item, ListView, Target, entry, files};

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

/// Short ways to work on a device's current list.
pub trait Shorthand {
    /// Applies one edit, which must succeed.
    fn apply(&self, line: &str);

    /// The list.
    fn now(&self) -> ListView;

    /// Applies [`typed`] edits with `; ` between them.
    fn run(&self, script: &str) -> &Self {
        script.split("; ").for_each(|line| self.apply(line));
        self
    }

    /// The list's [`summary`].
    fn shows(&self) -> String {
        summary(&self.now().items)
    }
}

impl<S: Store, E: Environment> Shorthand for Device<S, E> {
    fn apply(&self, line: &str) {
        let edited = self.edit(ListRef::Current, &typed(line));
        edited.unwrap_or_else(|error| panic!("{line}: {error:?}"));
    }

    fn now(&self) -> ListView {
        self.view(ListRef::Current).unwrap()
    }
}
