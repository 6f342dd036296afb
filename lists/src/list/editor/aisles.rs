//! Edits of aisles and the walking order.

use std::collections::BTreeSet;
use std::mem::take;

use super::{Editor, label};
use crate::ids::Stamp;
use crate::list::fact::Fact;
use crate::name::{ItemKey, ItemName};
use crate::{Action, Change, Error, Result, Target, limits};

impl Editor<'_> {
    pub(super) fn aisle(&mut self, target: &Target, aisle: Option<&str>) -> Result<()> {
        let aisle = aisle.map(|aisle| label("an aisle", aisle)).transpose()?;
        for pick in self.picks(target)? {
            self.choose_aisle(&pick.name, aisle.as_ref());
            let detail = aisle.as_ref().map(ItemName::to_string);
            self.record(Change { detail, ..Change::new(Action::Aisle, &pick.name) });
        }
        Ok(())
    }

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

    pub(super) fn order_aisles(&mut self, names: &[String]) -> Result<()> {
        if names.len() > limits::AISLES {
            let most = limits::AISLES;
            return Err(Error::Input(format!(
                "an order may have at most {most} aisles; drop some"
            )));
        }
        let mut aisles: Vec<_> =
            names.iter().map(|a| label("an aisle", a)).collect::<Result<_>>()?;
        let mut distinct = BTreeSet::new();
        aisles.retain(|aisle| distinct.insert(aisle.key()));
        let shown = aisles.iter().map(ItemName::as_str).collect::<Vec<_>>().join(", ");
        if self.index.order(self.list) != aisles {
            let old = take(&mut self.index.orders);
            self.delete(old);
            if !aisles.is_empty() {
                self.index.orders =
                    vec![self.insert(Fact::Order { aisles, stamp: Stamp::random(self.random) })];
            }
        }
        self.record(Change::of_list(Action::OrderedAisles).detail(shown));
        Ok(())
    }
}
