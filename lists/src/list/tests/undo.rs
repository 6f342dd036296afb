use super::Phone;
use crate::Edit;

#[test]
fn edits_are_undone_one_at_a_time_also_after_a_sync() {
    let script = "add 3 mlk, tea; note mlk > oat; aisle mlk > top; rename mlk > milk; check 1 milk; \
                  set 5 milk; aisles top; check milk; uncheck milk; check milk, tea; add 1 milk; \
                  clear; import 2 jam; remove milk";
    let (mut ann, mut bob, mut states) = (Phone::new(), Phone::new(), Vec::new());
    for line in script.split("; ") {
        states.push(ann.items());
        ann.run(line).meet(&mut bob);
    }
    while let Some(state) = states.pop() {
        ann.run("undo").meet(&mut bob);
        assert_eq!(bob.items(), state);
    }
    assert!(ann.refusal("undo").contains("no edit to undo"));
}

/// Ann edits, Bob edits (having seen hers or not), and Ann undoes hers.
fn undone(start: &str, ann_does: &str, seen: bool, bob_does: &str) -> String {
    let mut ann = Phone::with(start);
    let mut bob = ann.twin();
    ann.run(ann_does);
    if seen {
        ann.meet(&mut bob);
    }
    ann.meet(bob.run(bob_does));
    ann.run("undo").meet(&mut bob);
    bob.shows()
}

#[test]
fn an_undo_leaves_the_edits_of_others_alone() {
    assert_eq!(undone("", "add 2 milk", true, "add 1 milk"), "1 milk");
    assert_eq!(undone("add milk", "check milk", false, "check milk"), "[x] milk");
    assert_eq!(undone("add 2 milk", "remove milk", true, "add 1 milk"), "3 milk");
    assert_eq!(undone("add 2 milk", "set 3 milk", true, "set 5 milk"), "5 milk");
    assert_eq!(undone("add 2 milk", "set 9 milk", false, "set 5 milk"), "5 milk");
    assert_eq!(undone("add 2 milk", "set 3 milk", true, "remove milk"), "");
    assert_eq!(undone("add a; aisle a > z", "aisle a > x", false, "aisle a > b"), "a @b");
}

#[test]
fn two_who_undo_the_same_removal_bring_it_back_once() {
    let mut ann = Phone::with("add 3 milk; check 1 milk; note milk > oat");
    let mut bob = ann.twin();
    ann.run("remove milk; undo").meet(bob.run("remove milk; undo"));
    assert_eq!(ann.shows(), "2 milk (oat)");
    assert_eq!(ann.run("remove milk").shows(), "");
}

#[test]
fn an_undo_that_comes_too_late_says_so() {
    let mut ann = Phone::with("add milk");
    let mut bob = ann.twin();
    ann.meet(bob.run("remove milk"));
    assert!(!ann.edit(&Edit::Undo).unwrap()[0].took_effect);
}

#[test]
fn an_undone_removal_does_not_count_on_top_of_a_set_that_replaced_the_same_needs() {
    let start = "add 2 milk; note milk > oat";
    assert_eq!(undone(start, "remove milk", false, "set 3 milk"), "3 milk (oat)");
    assert_eq!(undone("add milk; set 2 milk", "remove milk", false, "add 1 milk"), "3 milk");
}
