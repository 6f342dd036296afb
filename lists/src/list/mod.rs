//! The list CRDT: how copies of a list that were edited apart end up the same.
//!
//! Shoppers edit offline and sync in any order, and no server can read a list, let alone settle a
//! conflict in it. So a list is built such that any two copies can be merged, and copies that have
//! seen the same edits are equal. One rule decides every case: *an edit affects only what its
//! author could see*. No wall clock takes part.
//!
//! # Facts, dots and clocks
//!
//! A list does not store its rows. It stores [*facts*](Fact), small statements that never change,
//! such as "someone needs 2 milk" or "that need was bought". An edit adds facts, and removes some
//! of those that its author holds. Removing milk means removing the facts about milk that one has.
//!
//! A device writes as an *actor*, a random number, and counts the facts that it adds. The pair of
//! actor and count, such as A3, is the fact's *dot*. Beside its facts, a copy of the list keeps a
//! vector *clock*: for each actor, the highest count that it has seen. Facts and clock together are
//! a [`DotMap`](cesto_protocol::DotMap), which is an observed-remove set without tombstones.
//!
//! A merge keeps a fact that both copies have. For a fact that only one has, it asks the other's
//! clock. If that has not seen the dot, the fact is new, and stays. If it has, the other copy once
//! held the fact and removed it, so the fact goes.
//!
//! # An example
//!
//! Ann (actor A) adds 2 milk, and Bob (actor B) syncs. Then, both offline, Ann removes the milk and
//! Bob adds 1 more. Every edit also ends with a *mark*, a fact that replaces the actor's last mark.
//! It gives even a removal a dot, so that comparing clocks tells whether there is news.
//!
//! | copy   | facts                              | clock    | shows   |
//! |--------|------------------------------------|----------|---------|
//! | start  | A1 need 2 milk, A2 mark            | A:2      | 2 milk  |
//! | Ann's  | A3 mark                            | A:3      | nothing |
//! | Bob's  | A1, A2, B1 need 1 milk, B2 mark    | A:2, B:2 | 3 milk  |
//! | merged | A3 mark, B1 need 1 milk, B2 mark   | A:3, B:2 | 1 milk  |
//!
//! Ann's clock has seen A1 and she no longer holds it, so it goes. Her clock has not seen B1, so
//! that stays: she removed the milk that she saw, and no more.
//!
//! # From facts to rows
//!
//! A merge never chooses between concurrent facts. It keeps them all, and what a shopper sees is a
//! function of the facts, so it is the same on every device. `index.rs` groups the facts by item.
//! `balance.rs` adds up one item's needs and purchases. Where only one value can hold, as for an
//! item's aisle, the greatest counts. `show.rs` puts the items in walking order, `thread.rs` orders
//! their notes, and `news.rs` compares two such views to say what a sync brought.
//!
//! # From an edit to facts
//!
//! An [`Edit`](crate::Edit) may hold typed text. That is read first, outside this module, which
//! gives a [`ParsedEdit`]. [`Replica::edit`] hands it to `editor/`, which finds the needs that it is
//! about, adds and removes facts, and returns what it did as [`Steps`]. An undo (`undo.rs`) is a
//! new edit that does the opposite of those steps. It puts a fact back under a new dot, so facts
//! carry random ids of their own, and a fact that stands under two dots counts once.
//!
//! # Why a dot is never reused
//!
//! If a device gave a new fact a dot that others had already seen, their merges would drop that
//! fact as removed. A device's count is stored with its list, in one write, and only grows. That
//! leaves a device that was copied, or restored from a backup: [`Replica`] notices this and takes
//! a new actor. `replica.rs` says how, and `docs/lists.md` where that ends.
//!
//! # What is left out
//!
//! This module does not store, encrypt or send a list. It keeps no history and no authors. Actors
//! never leave the clock, so a list grows by one count and one mark for each that has edited it.
//!
//! # Adding a kind of fact
//!
//! 1. `fact.rs`: add the variant, last, with a random stamp in it. If concurrent ones compete for
//!    one value, give it a `Register`, so that undo sees the rivalry.
//! 2. `../seal.rs`: released devices cannot decode the variant, so a list that holds it needs a new
//!    [`SEALED_VERSION`](crate::SEALED_VERSION). Do not just raise that number: `open` reads one
//!    version alone, and would take every older list for damage. First make it read both, and make
//!    `seal` write the lowest version that holds the list. A device's store holds facts too, so do
//!    the same for `STORE_VERSION` in `../store/transaction.rs`. Add golden files to
//!    `client/tests/golden`, and the fact to `docs/sealing.md`.
//! 3. `index.rs`: say which item the fact belongs to. If it is about a need, see that `drop_needs`
//!    in `editor/items.rs` removes it with that need.
//! 4. `balance.rs` or `show.rs`: say what it means, in a field of `../view.rs`. `news.rs` reports
//!    a change of that field.
//! 5. To make the fact, add an edit in `../edit/mod.rs` and its action in `../edit/outcome.rs`,
//!    its parsed form in `parsed.rs` and `../edit/parse.rs`, and its work in `editor/`. Put the
//!    action last, since undo history stores it. Add the edit to `seen_in` in `../device/edit.rs`
//!    and to `../testing/script.rs`.
//! 6. Add its merges to `tests/merges.rs`, to the model in `tests/model.rs` and to `docs/lists.md`.
//! 7. Offer it in `client/src/cli/{args,mod,edits,phrase}.rs` and `client/src/web/edits.rs`. The
//!    compiler does not notice an action that has no phrase.

mod balance;
mod editor;
mod fact;
mod identity;
mod index;
mod news;
pub(crate) mod parsed;
mod replica;
mod show;
#[cfg(test)]
mod tests;
mod thread;
mod undo;

pub use self::editor::MadeNeeds;
pub use self::fact::{Fact, List};
pub use self::identity::{former_keys, title};
pub use self::news::news;
pub use self::parsed::ParsedEdit;
pub use self::replica::Replica;
pub use self::show::show;
pub use self::undo::Steps;
