//! All that the page shows, as one JSON document. Amounts are text, so the page does no sums.

use std::collections::VecDeque;

use serde::Serialize;

use crate::name::{ItemKey, ItemName};
use crate::{Closure, ListId, ListView, NeedId, Note};

/// The whole home at one moment.
#[derive(Clone, Default, PartialEq, Serialize)]
pub struct State {
    /// The version of the page's files. A page that has another is out of date.
    pub version: &'static str,
    /// Differs each time that the server starts.
    pub run: String,
    /// Orders the states of one run.
    pub serial: u64,
    /// The list that a browser shows until it chooses one.
    pub current: Option<ListId>,
    pub lists: Vec<List>,
    /// The latest operations. `lists` includes their effects, so a page can stop drawing them.
    pub applied: VecDeque<Applied>,
    /// Why the home cannot be read. The rest is then as it was last read.
    pub fault: Option<String>,
}

/// An operation that the home has applied.
#[derive(Clone, PartialEq, Serialize)]
pub struct Applied {
    pub id: String,
    /// One for each entry of an add or a set.
    pub needs: Vec<NeedId>,
    /// Whether the item that it was about had gone, so that it changed nothing.
    pub moot: bool,
}

/// A list as the page shows it.
#[derive(Clone, PartialEq, Serialize)]
pub struct List {
    pub id: ListId,
    pub name: String,
    items: Vec<Item>,
    aisles: Vec<String>,
    suggestions: Vec<ItemName>,
    pending: bool,
    read_only: bool,
    fetched: bool,
    /// If it is closed: what happened and what to do, to follow its name in a sentence.
    closed: Option<&'static str>,
    trouble: Option<Trouble>,
}

/// Why a list is not in step with its cluster.
#[derive(Clone, PartialEq, Serialize)]
pub struct Trouble {
    pub cause: String,
    /// Whether waiting may cure it.
    pub unreachable: bool,
}

/// A row of a list, with its amounts as text.
#[derive(Clone, PartialEq, Serialize)]
struct Item {
    name: ItemName,
    amount: String,
    bought: String,
    checked: bool,
    aisle: Option<String>,
    notes: Vec<Note>,
    needs: Vec<NeedId>,
}

impl List {
    pub fn new(view: ListView, suggestions: Vec<ItemName>, trouble: Option<Trouble>) -> Self {
        let ListView { id, name, items, aisles, pending, read_only, fetched, closed, .. } = view;
        let (items, closed) =
            (items.into_iter().map(Item::from).collect(), closed.map(Closure::advice));
        Self { id, name, items, aisles, suggestions, pending, read_only, fetched, closed, trouble }
    }

    pub fn sort_key(&self) -> String {
        ItemKey::new(&self.name).unaccented()
    }
}

impl From<crate::Item> for Item {
    fn from(item: crate::Item) -> Self {
        let crate::Item { name, amounts, bought, checked, aisle, notes, needs, .. } = item;
        let (amount, bought) = (amounts.to_string(), bought.to_string());
        Self { name, amount, bought, checked, aisle, notes, needs }
    }
}
