//! Brings a file's items onto a list. Whatever is there already is left as it is, so a second
//! import of a file changes nothing, and neither does importing a list's own export.

use std::collections::{BTreeSet, HashMap, VecDeque};

use super::notes::note_text;
use super::{Editor, label};
use crate::aisle::default_aisle;
use crate::amount::Amount;
use crate::files::{self, Document};
use crate::ids::Stamp;
use crate::list::fact::{Fact, Group};
use crate::list::thread;
use crate::name::{ItemKey, ItemName, clean};
use crate::{Action, Change, Result};

impl Editor<'_> {
    pub(super) fn import(&mut self, document: &Document) -> Result<()> {
        for item in &document.items {
            let name = self.spelling(&item.name);
            self.import_needs(&name, item);
            self.import_aisle(&name, item)?;
            self.import_notes(&name.key(), &item.notes)?;
            self.record(Change::new(Action::Added, &name).amounts(item.amounts.clone()));
        }
        match document.aisles.is_empty() {
            true => Ok(()),
            false => self.order_aisles(&document.aisles),
        }
    }

    fn import_needs(&mut self, name: &ItemName, item: &files::Item) {
        let key = name.key();
        let mut amounts: Vec<_> = item.amounts.iter().cloned().map(Some).collect();
        amounts.extend(item.amounts.is_empty().then_some(None));
        let imported: BTreeSet<_> = self
            .facts(&key)
            .filter_map(|fact| if let Fact::Need(need) = fact { need.group } else { None })
            .collect();
        let is_new = |amount: &Option<Amount>| !imported.contains(&group_for_import(&key, amount));
        if self.shows_already(&key, item) || !amounts.iter().any(is_new) {
            return;
        }
        let stale = self.checked(&key);
        for amount in amounts.into_iter().filter(|amount| stale.is_some() || is_new(amount)) {
            let group = group_for_import(&key, &amount);
            let need = self.need(name, amount, Some(group));
            if item.checked {
                self.insert_in(name, Fact::Bought { need, stamp: Stamp::random(self.random) });
            }
        }
        if let Some(stale) = stale {
            self.drop_needs(&stale);
        }
    }

    /// A file that has an item checked does not tick what someone put on the list.
    fn shows_already(&self, key: &ItemKey, item: &files::Item) -> bool {
        let tally = self.tally(key);
        let is_left = |amount: &Amount| {
            let order = tally.left.get(amount.unit()).and_then(|left| left.compare(amount));
            order.is_some_and(|order| order.is_eq())
        };
        let same = !tally.is_checked() && item.amounts.iter().all(is_left);
        !tally.needs.is_empty() && (item.checked || same)
    }

    fn import_aisle(&mut self, name: &ItemName, item: &files::Item) -> Result<()> {
        let Some(aisle) = &item.aisle else { return Ok(()) };
        let aisle = label("an aisle", aisle)?;
        let chosen = self.index.aisle(self.list, &name.key()).map(ItemName::as_str);
        if chosen.or(default_aisle(name.as_str())).map(ItemKey::new) != Some(aisle.key()) {
            self.choose_aisle(name, Some(&aisle));
        }
        Ok(())
    }

    fn import_notes(&mut self, key: &ItemKey, notes: &[files::Note]) -> Result<()> {
        let Some(pick) = self.whole(key) else { return Ok(()) };
        let mut there = HashMap::<_, VecDeque<_>>::new();
        for note in thread::in_order(self.notes(key)) {
            there.entry((note.reply_to, clean(&note.text))).or_default().push_back(note.id);
        }
        let (mut ids, mut place) = (Vec::new(), self.next_place(key));
        for note in notes {
            let reply_to = note.reply_to.and_then(|parent| ids.get(parent).copied().flatten());
            let wanted = (reply_to, note_text(&note.text)?);
            let found = there.get_mut(&wanted).and_then(VecDeque::pop_front);
            ids.push(found.or_else(|| self.write_note(&pick, place, wanted.1, reply_to)));
            place = place.saturating_add(1);
        }
        Ok(())
    }
}

/// The same on every device, so a file that two of them import counts once.
fn group_for_import(key: &ItemKey, amount: &Option<Amount>) -> Group {
    let amount = cesto_protocol::codec::encode(amount);
    Group::of(&[b"import", key.as_str().as_bytes(), &amount])
}
