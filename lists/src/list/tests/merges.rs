//! Two phones start in sync, edit offline, and sync in either order, more than once.

use super::Phone;
use crate::Edit;
use crate::list::List;

#[track_caller]
fn merges(start: &str, a: &str, b: &str, expected: &str) {
    for (first, second) in [(a, b), (b, a)] {
        let mut one = Phone::with(start);
        let mut other = one.twin();
        let mut cluster = List::default();
        one.run(first);
        other.run(second);
        for _ in 0..2 {
            one.meet(&mut other);
            assert_eq!([one.shows(), other.shows()], [expected; 2], "{first} | {second}");
            other.sync(&mut cluster);
        }
        assert_eq!(one.replica.list(), other.replica.list());
    }
}

#[test]
fn adds_add_up() {
    merges("", "add milk", "add eggs", "eggs, milk");
    merges("", "add 2 limes", "add 3 Limes", "5 limes");
    merges("", "add milk", "add milk", "milk");
    merges("", "add 500 g rice", "add 1 kg rice", "1.5 kg rice");
    merges("", "add 2 milk", "add 1 l milk", "2 + 1 l milk");
}

#[test]
fn a_removal_takes_what_its_author_saw_and_no_more() {
    merges("add 2 milk", "remove milk", "", "");
    merges("add 2 milk", "remove milk", "add 1 milk", "1 milk");
    merges("add 2 milk", "remove milk; add 1 milk", "", "1 milk");
    merges("add 2 milk", "check milk", "remove milk", "");
    merges("add 2 milk", "remove milk", "set 3 milk", "3 milk");
}

#[test]
fn a_check_ticks_what_its_author_saw_and_no_more() {
    merges("add 2 milk", "check milk", "add 1 milk", "1 milk");
    merges("add 2 milk", "check milk", "check milk", "[x] 2 milk");
    merges("add 2 milk", "check 5 milk", "add 1 milk", "1 milk");
    merges("add milk", "check milk", "add milk", "milk");
    merges("add 2 milk", "check milk; uncheck milk", "check milk", "[x] 2 milk");
}

#[test]
fn parts_that_two_shoppers_buy_both_count() {
    merges("add 3 milk", "check 1 milk", "check 1 milk", "1 milk");
    merges("add 1 milk; add 1 milk; add 1 milk", "check 1 milk", "check 1 milk", "1 milk");
    merges("add 2 milk; add milk", "check 1 milk", "check 1 milk", "[x] 2 milk");
    merges("add 3 milk", "check 1 milk", "check milk", "[x] 3 milk");
    merges("add 3 milk; check 1 milk", "check milk", "add 2 milk; check 1 milk", "1 milk");
}

#[test]
fn of_concurrent_sets_the_largest_counts() {
    merges("add 2 milk", "set 3 milk", "set 5 milk", "5 milk");
    merges("add 2 milk", "set 3 milk", "add 1 milk", "4 milk");
    merges("add 2 milk", "set 9 milk; set 3 milk", "set 5 milk", "5 milk");
    merges("add rice", "set 900 g rice", "set 1 kg rice", "1 kg rice");
    merges("add milk", "set 2 milk", "set 1 l milk", "2 + 1 l milk");
    merges("add 2 milk", "set 3 milk; check milk", "set 5 milk", "2 milk");
}

#[test]
fn a_checked_item_that_is_added_again_is_open() {
    merges("add 2 milk; check milk", "add 1 milk", "", "1 milk");
    merges("add 2 milk; check milk", "clear", "add 1 milk", "1 milk");
}

#[test]
fn a_renamed_need_is_still_the_same_need() {
    merges("add 2 mlk", "rename mlk > milk", "rename mlk > milk", "2 milk");
    merges("add 2 mlk", "rename mlk > milk", "check mlk", "[x] 2 milk");
    merges("add 2 mlk", "rename mlk > milk", "rename mlk > oat milk", "2 oat milk");
    merges("add 2 mlk", "rename mlk > milk", "remove mlk", "");
    merges("add 2 mlk", "rename mlk > milk", "add 1 mlk", "2 milk, 1 mlk");
}

#[test]
fn concurrent_choices_end_the_same_everywhere() {
    merges("add milk", "aisle milk > dairy", "aisle milk > fridge", "milk @fridge");
    merges("add milk, beer, kale", "aisles dairy", "aisles drinks", "beer, kale, milk");
}

#[test]
fn a_note_follows_its_item() {
    merges("add 2 mlk", "note mlk > cold", "rename mlk > milk", "2 milk (cold)");
    merges("add 2 milk", "note milk > cold", "set 3 milk", "3 milk (cold)");
    merges("add 2 milk", "note milk > cold", "remove milk", "");
}

#[test]
fn a_file_that_both_import_counts_once() {
    merges("", "import 2 milk\neggs", "import 2 milk\neggs", "eggs, 2 milk");
}

#[test]
fn a_reply_never_shows_without_its_note() {
    let mut ann = Phone::with("add milk; note milk > which?");
    let mut bob = ann.twin();
    let id = ann.items()[0].notes[0].id.clone();
    let reply = Edit::Note { item: "milk".into(), text: "oat".into(), reply_to: Some(id.clone()) };
    bob.edit(&reply).unwrap();
    ann.edit(&Edit::RemoveNote("milk".into(), id)).unwrap();
    ann.meet(&mut bob);
    assert_eq!([ann.shows(), bob.shows()], ["milk"; 2]);
}

#[test]
fn a_note_that_met_a_rename_outlives_a_later_set() {
    let mut ann = Phone::with("add 2 mlk");
    let mut bob = ann.twin();
    ann.run("rename mlk > milk").meet(bob.run("note mlk > cold"));
    assert_eq!(ann.run("set 3 milk").shows(), "3 milk (cold)");
}

#[test]
fn clones_that_sync_at_the_same_instant_keep_both_edits() {
    let mut original = Phone::with("add milk");
    let mut clone = original.clone();
    let (mut one, mut other) = (List::default(), List::default());
    original.run("add eggs").sync(&mut one);
    clone.run("add tea").sync(&mut other);
    for mut reader in [Phone::new(), original, clone] {
        reader.replica.merge_cluster(
            vec![one.clone(), other.clone()],
            true,
            &crate::random::TestRandom,
        );
        assert_eq!(reader.shows(), "eggs, milk, tea");
    }
}

#[test]
fn the_example_that_opens_the_module_has_the_dots_that_it_says() {
    let counts = |phone: &Phone| {
        let mut counts: Vec<_> = phone.replica.list().iter().map(|(dot, _)| dot.counter).collect();
        counts.sort();
        counts
    };
    let mut ann = Phone::with("add 2 milk");
    let mut bob = ann.twin();
    assert_eq!(counts(ann.run("remove milk")), [3]);
    assert_eq!(counts(bob.run("add 1 milk")), [1, 1, 2, 2]);
    ann.meet(&mut bob);
    assert_eq!((counts(&ann), ann.shows()), (vec![1, 2, 3], "1 milk".into()));
}
