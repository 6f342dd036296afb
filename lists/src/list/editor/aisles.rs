//! Edits of aisles and the walking order.

use std::mem::take;

use super::state::Editor;
use crate::ids::Stamp;
use crate::list::fact::Fact;
use crate::list::parsed::ParsedTarget;
use crate::name::{ItemKey, ItemName};
use crate::{Action, Change, Result};

impl Editor<'_> {
    pub(super) fn aisle(&mut self, target: &ParsedTarget, aisle: Option<&ItemName>) -> Result<()> {
        for selection in self.select(target)? {
            self.choose_aisle(&selection.name, aisle);
            let detail = aisle.map(ItemName::to_string);
            self.end_step(Change { detail, ..Change::new(Action::Aisle, &selection.name) });
        }
        Ok(())
    }

    /// Replaces every choice of an aisle for `item`. `None` leaves it with no choice.
    pub(super) fn choose_aisle(&mut self, item: &ItemName, aisle: Option<&ItemName>) {
        let key = item.key();
        if self.index.aisle(self.list, &key) == aisle {
            return;
        }
        let old = self.index.aisles.remove(&key);
        self.delete(old.unwrap_or_default());
        if let Some(aisle) = aisle.cloned() {
            let dot = self.insert(Fact::Aisle {
                item: item.clone(),
                aisle,
                stamp: Stamp::random(self.random),
            });
            self.index.aisles.insert(key, vec![dot]);
        }
    }

    /// A renamed item keeps its aisle, unless the new name has one.
    pub(super) fn carry_aisle(&mut self, from: &ItemKey, to: &ItemName) {
        if self.index.aisle(self.list, &to.key()).is_none() {
            let aisle = self.index.aisle(self.list, from).cloned();
            self.choose_aisle(to, aisle.as_ref());
        }
    }

    pub(super) fn order_aisles(&mut self, aisles: &[ItemName]) {
        if self.index.order(self.list) != aisles {
            let old = take(&mut self.index.orders);
            self.delete(old);
            if !aisles.is_empty() {
                let order =
                    Fact::Order { aisles: aisles.to_vec(), stamp: Stamp::random(self.random) };
                self.index.orders = vec![self.insert(order)];
            }
        }
        let shown = aisles.iter().map(ItemName::as_str).collect::<Vec<_>>().join(", ");
        self.end_step(Change::of_list(Action::OrderedAisles).detail(shown));
    }
}
