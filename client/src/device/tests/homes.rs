//! Homes that are copied and restored.

use super::*;

fn restore(backup: &Device, home: &Device, wanted: fn(&Path) -> bool) {
    let files = fs::read_dir(home.home().join("store")).unwrap().map(|file| file.unwrap().path());
    for snapshot in files.filter(|file| file.to_string_lossy().contains("store/snap.")) {
        fs::remove_file(snapshot).unwrap();
    }
    copy(backup.home(), home.home(), wanted);
}

/// As a disk snapshot does it: the home cannot tell.
fn unnoticed(file: &Path) -> bool {
    !file.ends_with("lock")
}

#[tokio::test]
async fn a_home_and_its_copy_both_edit_and_every_edit_survives_once() {
    for copy_is_first in [false, true] {
        let world = World::new();
        let (ann, bob) = world.pair("add 1 milk").await;
        let twin = world.device("twin");
        copy(ann.run("add 2 milk, tea, jam").home(), twin.home(), |_| true);
        ann.run("add 4 milk; remove jam");
        twin.run("add 8 milk; remove tea");
        let [first, second] = if copy_is_first { [&twin, &ann] } else { [&ann, &twin] };
        all_show(&[first, second, &bob], "15 milk").await;
    }
}

#[tokio::test]
async fn a_restored_backup_edits_safely_even_while_the_cluster_is_empty() {
    let world = World::new();
    let (ann, bob) = world.pair("add 1 milk").await;
    let backup = world.device("backup");
    copy(ann.home(), backup.home(), |_| true);
    all_show(&[ann.run("add tea; add 2 milk; remove tea"), &bob], "3 milk").await;
    restore(&backup, &ann, |_| true);
    world.cluster.state().records.clear();
    all_show(&[ann.run("add 4 milk"), &bob], "7 milk").await;
}

#[tokio::test]
async fn a_disk_that_was_rolled_back_is_found_out_before_the_merge() {
    for edits in ["add 4 milk", "add 1 milk; add 1 milk; add 1 milk; add 1 milk"] {
        let world = World::new();
        let (ann, bob) = world.pair("add 1 milk, jam").await;
        let backup = world.device("backup");
        copy(ann.run("add 8 milk").home(), backup.home(), |_| true);
        all_show(&[ann.run("add tea; add 2 milk; remove tea"), &bob], "11 milk, jam").await;
        restore(&backup, &ann, unnoticed);
        all_show(&[ann.run(edits).run("remove jam"), &bob], "15 milk").await;
        all_show(&[ann.run("undo; undo"), &bob], ann.shows().as_str()).await;
        assert!(bob.shows().ends_with("jam") && !bob.shows().starts_with("15"));
    }
}
