//! Homes that are copied and restored.

use super::*;

#[tokio::test]
async fn a_home_and_its_copy_both_edit_and_every_edit_survives_once() {
    for copy_is_first in [false, true] {
        let world = World::new();
        let (ann, bob) = world.pair("add 1 milk").await;
        let twin = world.device("twin");
        copy(ann.run("add 2 milk, tea, jam").home(), twin.home());
        ann.run("add 4 milk; remove jam");
        twin.run("add 8 milk; remove tea");
        let [first, second] = if copy_is_first { [&twin, &ann] } else { [&ann, &twin] };
        all_show(&[first, second, &bob], "15 milk").await;
    }
}

#[tokio::test]
async fn a_restored_backup_edits_safely_even_while_the_cluster_is_empty() {
    for part in ["", "store"] {
        let world = World::new();
        let (ann, bob) = world.pair("add 1 milk").await;
        let backup = world.device("backup");
        copy(ann.run("add jam").home(), backup.home());
        all_show(&[ann.run("remove jam; add 2 milk"), &bob], "3 milk").await;
        copy(&backup.home().join(part), &ann.home().join(part));
        world.cluster.state().records.clear();
        all_show(&[ann.run("add 4 milk"), &bob], "7 milk").await;
    }
}

#[tokio::test]
async fn a_disk_that_was_rolled_back_is_found_out_before_the_merge() {
    for edits in ["add 4 milk", "add 1 milk; add 1 milk; add 1 milk; add 1 milk"] {
        let world = World::new();
        let (ann, bob) = world.pair("add 1 milk, jam").await;
        let old = ann.run("add 8 milk").load(Current).await.unwrap();
        all_show(&[ann.run("add tea; add 2 milk; remove tea"), &bob], "11 milk, jam").await;
        // As a disk snapshot does it: the home cannot tell.
        ann.store.transact(|store| old.save(store)).unwrap();
        all_show(&[ann.run(edits).run("remove jam"), &bob], "15 milk").await;
        all_show(&[ann.run("undo; undo"), &bob], ann.shows().as_str()).await;
        assert!(bob.shows().ends_with("jam") && !bob.shows().starts_with("15"));
    }
}
