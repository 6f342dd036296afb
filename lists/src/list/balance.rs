//! One item's needs and purchases, added up: what is left to buy, and what was bought.
//!
//! 1. Needs become *demands*. Usually each need is a demand of its own, and demands add up. But
//!    needs of one [`Group`] share a demand, which asks for the largest of them. If one shopper set
//!    3 milk and another 5, the demand is 5. If the 3 were then bought, 2 are left.
//! 2. A [`Part`] is an amount that was bought for the needs which its buyer saw, without saying
//!    for which. So their demands form a *pool*, and the part is taken from the pool's sum. With
//!    demands of 2 and 1, two shoppers who each buy 1 leave 1.
//! 3. A demand that no buyer saw is alone in its pool. If someone adds 1 milk while another buys
//!    10, that 1 is still left.

use std::collections::{BTreeMap, BTreeSet};

use super::fact::{Fact, Group, Need, Part};
use crate::NeedId;
use crate::amount::{Amount, Amounts};

/// What an item's facts come to.
pub struct Balance {
    pub needs: BTreeMap<NeedId, NeedStatus>,
    /// What is still to buy.
    pub left: Amounts,
    pub bought: Amounts,
}

/// What one need asks for, and whether it has got that.
pub struct NeedStatus {
    pub amount: Option<Amount>,
    /// Nothing more has to be bought for it.
    pub met: bool,
}

impl Balance {
    /// Adds up the facts of one item.
    pub fn of<'a>(facts: impl Iterator<Item = &'a Fact>) -> Self {
        // Keyed by id or stamp, so that a fact which stands under two dots counts once.
        let mut needs = BTreeMap::new();
        let mut parts = BTreeMap::new();
        let mut bought_whole = BTreeSet::new();
        for fact in facts {
            match fact {
                Fact::Need(need) => {
                    needs.insert(need.id, need);
                }
                Fact::Part(part) => {
                    parts.insert(part.stamp, part);
                }
                Fact::Bought { need, .. } => {
                    bought_whole.insert(*need);
                }
                _ => {}
            }
        }

        let mut demands = Demands::default();
        for need in needs.values() {
            demands.add(need, bought_whole.contains(&need.id));
        }
        // A part counts only if one of the demands that it was bought for still lacks something.
        let mut counted_parts = Vec::new();
        for part in parts.into_values() {
            if let Some(demand) = demands.pool_for(part, &bought_whole) {
                counted_parts.push((demand, part));
            }
        }
        let (open_pools, bought) = demands.subtract_purchases(&counted_parts);

        // A need with no amount has no demand. It is met if it was bought whole, or if it is named
        // by a part whose pool lacks nothing: buying the 2 of "milk" and "2 milk" checks the item.
        let mut met_without_amount = bought_whole;
        for (demand, part) in &counted_parts {
            if !open_pools.contains_key(&demands.pool_of(*demand)) {
                met_without_amount.extend(&part.needs);
            }
        }
        let mut statuses = BTreeMap::new();
        for (id, need) in needs {
            let met = match demands.of_need.get(&id).copied() {
                Some(demand) => !open_pools.contains_key(&demands.pool_of(demand)),
                None => met_without_amount.contains(&id),
            };
            statuses.insert(id, NeedStatus { amount: need.amount.clone(), met });
        }
        Self { needs: statuses, left: open_pools.into_values().flatten().collect(), bought }
    }

    pub fn is_checked(&self) -> bool {
        self.needs.values().all(|need| need.met)
    }

    /// What a shopper is shown beside the name.
    pub fn amounts(&self) -> &Amounts {
        if self.is_checked() { &self.bought } else { &self.left }
    }
}

/// An index into [`Demands::all`]. A pool is named by the index of one of its demands.
type DemandId = usize;

/// An amount to buy, for one need or for the needs of one group.
struct Demand {
    /// The largest amount among its needs.
    wanted: Amount,
    /// The largest amount among those of its needs that were bought whole.
    bought_whole: Option<Amount>,
    /// Pools are a union-find forest. This is the next demand towards the root, or itself there.
    parent: DemandId,
}

impl Demand {
    /// What it lacks before any part is counted. `None` if nothing.
    fn lacking(&self) -> Option<Amount> {
        match &self.bought_whole {
            Some(bought) => self.wanted.minus(bought),
            None => Some(self.wanted.clone()),
        }
    }
}

/// One item's demands, and the pools that they form.
#[derive(Default)]
struct Demands {
    all: Vec<Demand>,
    of_need: BTreeMap<NeedId, DemandId>,
    /// A group has a demand for each kind of unit, since neither of `2` and `1 l` is the larger.
    of_group: BTreeMap<Group, Vec<DemandId>>,
}

impl Demands {
    fn add(&mut self, need: &Need, is_bought_whole: bool) {
        let Some(amount) = &need.amount else { return };
        let id = self.find(need.group, amount).unwrap_or_else(|| self.start(need.group, amount));
        let demand = &mut self.all[id];
        if *amount > demand.wanted {
            demand.wanted = amount.clone();
        }
        if is_bought_whole && demand.bought_whole.as_ref().is_none_or(|most| amount > most) {
            demand.bought_whole = Some(amount.clone());
        }
        self.of_need.insert(need.id, id);
    }

    /// The demand that `group` already has for amounts of this kind.
    fn find(&self, group: Option<Group>, amount: &Amount) -> Option<DemandId> {
        let ids = self.of_group.get(&group?)?;
        ids.iter().copied().find(|&id| self.all[id].wanted.unit().adds_to(amount.unit()))
    }

    /// Makes a demand, alone in its pool.
    fn start(&mut self, group: Option<Group>, amount: &Amount) -> DemandId {
        let id = self.all.len();
        self.all.push(Demand { wanted: amount.clone(), bought_whole: None, parent: id });
        if let Some(group) = group {
            self.of_group.entry(group).or_default().push(id);
        }
        id
    }

    /// The root of a demand's pool. Shortens the path to it on the way.
    fn pool_of(&mut self, mut id: DemandId) -> DemandId {
        while self.all[id].parent != id {
            let grandparent = self.all[self.all[id].parent].parent;
            self.all[id].parent = grandparent;
            id = grandparent;
        }
        id
    }

    /// Pools the demands that `part` was bought for and can go towards, and returns one of them.
    fn pool_for(&mut self, part: &Part, bought_whole: &BTreeSet<NeedId>) -> Option<DemandId> {
        let mut root = None;
        for need in part.needs.iter().filter(|need| !bought_whole.contains(need)) {
            let Some(&id) = self.of_need.get(need) else { continue };
            let lacking = self.all[id].lacking();
            if lacking.is_some_and(|lacking| lacking.unit().adds_to(part.amount.unit())) {
                let pool = self.pool_of(id);
                let first_pool = *root.get_or_insert(pool);
                self.all[pool].parent = first_pool;
            }
        }
        root
    }

    /// Returns the pools that still lack something, with what they lack, and all that was bought.
    fn subtract_purchases(
        &mut self,
        parts: &[(DemandId, &Part)],
    ) -> (BTreeMap<DemandId, Amounts>, Amounts) {
        let mut pools = BTreeMap::<DemandId, Amounts>::new();
        let mut bought = Amounts::new();
        for id in 0..self.all.len() {
            pools.entry(self.pool_of(id)).or_default().extend(self.all[id].lacking());
            bought.extend(self.all[id].bought_whole.clone());
        }
        for (id, part) in parts {
            pools.entry(self.pool_of(*id)).or_default().subtract(&part.amount);
            bought.add(&part.amount);
        }
        pools.retain(|_, lacking| !lacking.is_empty());
        (pools, bought)
    }
}
