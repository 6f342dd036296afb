//! Files that release 0.1 wrote. Every later release must open them, so never make them again.

use super::*;
use crate::keys::Keys;
use crate::seal::{self, Contents};
use crate::{Closure, OperationId, list};

const LIST: &str = "2 milk @fridge (oat) (yes), 1.5 kg rice, [x] tea";

fn golden(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name)
}

fn link() -> Link {
    fs::read_to_string(golden("link-1.txt")).unwrap().parse().unwrap()
}

#[test]
fn a_link_of_format_1_reads_and_is_spelled_as_before() {
    assert_eq!(format!("{}\n", link()), fs::read_to_string(golden("link-1.txt")).unwrap());
    assert_eq!(link().routers()[0].as_str(), "shop.example:7460");
    assert!(matches!(link().0.keys, Keys::Write { .. }) && link().0.permit.is_some());
}

#[test]
fn sealed_lists_of_format_1_open() {
    let keys = link().0.keys;
    let open = |name| seal::open(&keys, &fs::read(golden(name)).unwrap()).unwrap();
    assert_eq!(open("closed-1.bin"), Contents::Closed(Closure::Rotated));
    let Contents::Open(sealed) = open("sealed-1.bin") else { panic!("the list is closed") };
    assert_eq!(summary(&list::show(&sealed, sealed.clock()).items), LIST);
    assert_eq!(list::title(&sealed).unwrap().as_str(), "groceries");
    assert_eq!(list::former_keys(&sealed, keys.public()).len(), 1);
}

#[tokio::test]
async fn a_home_of_format_1_opens_with_its_keys_history_and_pending_edits() {
    let world = World::new();
    let ann = world.device("ann");
    copy(&golden("home-1"), ann.home());
    assert_eq!((ann.now().name.as_str(), ann.now().pending_edits), ("groceries", 1));
    assert_eq!(ann.run("undo").shows(), LIST);
    assert!(ann.edit_once(Current, OperationId::new("first"), &typed("clear")).unwrap().repeated);
    assert_eq!(ann.suggestions(Current, "t").unwrap()[0].as_str(), "tea");
    assert_eq!(ann.link().await, link());
}
