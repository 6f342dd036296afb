//! Brings a file's items onto a list. Whatever is there already is left as it is, so a second
//! import of a file changes nothing, and neither does importing a list's own export.

use std::collections::{BTreeSet, HashMap, VecDeque};

use super::state::Editor;
use crate::aisle::default_aisle;
use crate::amount::Amount;
use crate::ids::Stamp;
use crate::list::fact::{Fact, Group};
use crate::list::parsed::{ImportedItem, ImportedNote};
use crate::list::thread;
use crate::name::{ItemKey, ItemName, clean};
use crate::{Action, Change};

impl Editor<'_> {
    pub(super) fn import(&mut self, items: &[ImportedItem], order: &[ItemName]) {
        for item in items {
            let name = self.spelling(item.name);
            self.import_needs(&name, item);
            if let Some(aisle) = &item.aisle {
                self.import_aisle(&name, aisle);
            }
            self.import_notes(&name.key(), &item.notes);
            self.end_step(Change::new(Action::Added, &name).amounts(item.amounts.clone()));
        }
        if !order.is_empty() {
            self.order_aisles(order);
        }
    }

    /// Adds a need for each of the item's amounts that no earlier import has brought.
    fn import_needs(&mut self, name: &ItemName, item: &ImportedItem) {
        let key = name.key();
        let mut amounts: Vec<_> = item.amounts.iter().cloned().map(Some).collect();
        if amounts.is_empty() {
            amounts.push(None);
        }
        let groups: BTreeSet<_> =
            self.facts(&key).filter_map(|fact| fact.as_need()?.group).collect();
        let is_new = |amount: &Option<Amount>| !groups.contains(&group_for_import(&key, amount));
        if self.shows_already(&key, item) || !amounts.iter().any(is_new) {
            return;
        }
        // As with an add, a checked item starts afresh. Its old needs go, so it takes every amount.
        let checked = self.select_if_checked(&key);
        for amount in amounts.into_iter().filter(|amount| checked.is_some() || is_new(amount)) {
            let group = group_for_import(&key, &amount);
            let need = self.add_need(name, amount, Some(group));
            if item.checked {
                self.insert_in(name, Fact::Bought { need, stamp: Stamp::random(self.random) });
            }
        }
        if let Some(checked) = checked {
            self.drop_needs(&checked);
        }
    }

    /// Whether the list has the item open with the file's amounts. If the file has it checked, any
    /// item of that name will do: a file never checks what someone put on the list.
    fn shows_already(&self, key: &ItemKey, item: &ImportedItem) -> bool {
        let balance = self.balance(key);
        let is_left = |amount: &Amount| {
            let order = balance.left.get(amount.unit()).and_then(|left| left.compare(amount));
            order.is_some_and(|order| order.is_eq())
        };
        let same = !balance.is_checked() && item.amounts.iter().all(is_left);
        !balance.needs.is_empty() && (item.checked || same)
    }

    /// Chooses `aisle`, unless the item is shown there anyway.
    fn import_aisle(&mut self, name: &ItemName, aisle: &ItemName) {
        let chosen = self.index.aisle(self.list, &name.key()).map(ItemName::as_str);
        if chosen.or(default_aisle(name.as_str())).map(ItemKey::new) != Some(aisle.key()) {
            self.choose_aisle(name, Some(aisle));
        }
    }

    /// Writes the notes that the item lacks. A note on the list stands for one note of the file
    /// that has the same text and answers the same note.
    fn import_notes(&mut self, key: &ItemKey, notes: &[ImportedNote]) {
        let Some(selection) = self.select_whole(key) else { return };
        let mut unmatched = HashMap::<_, VecDeque<_>>::new();
        for note in thread::in_order(self.notes(key)) {
            unmatched.entry((note.reply_to, clean(&note.text))).or_default().push_back(note.id);
        }
        // The id on the list of each note of the file so far.
        let mut ids = Vec::new();
        let mut position = self.next_position(key);
        for ImportedNote { text, reply_to } in notes {
            let reply_to = reply_to.and_then(|parent| ids.get(parent).copied().flatten());
            let found = unmatched.get_mut(&(reply_to, text.clone())).and_then(VecDeque::pop_front);
            ids.push(
                found.or_else(|| self.write_note(&selection, position, text.clone(), reply_to)),
            );
            position = position.saturating_add(1);
        }
    }
}

/// The same on every device, so a file that two of them import counts once.
fn group_for_import(key: &ItemKey, amount: &Option<Amount>) -> Group {
    let amount = cesto_protocol::codec::encode(amount);
    Group::of(&[b"import", key.as_str().as_bytes(), &amount])
}
