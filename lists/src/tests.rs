//! Links and sealed lists that release 0.1 wrote. Every later release must open them,
//! so never make them again.

use std::fs;
use std::path::{Path, PathBuf};

use crate::keys::Keys;
use crate::seal::{self, Contents};
use crate::testing::summary;
use crate::{Closure, Link, list};

const LIST: &str = "2 milk @fridge (oat) (yes), 1.5 kg rice, [x] tea";

fn golden(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../client/tests/golden").join(name)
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
