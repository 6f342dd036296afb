//! The one fsync that the store calls, so that tests can follow it and make it fail.

use std::fs::File;
use std::io;
use std::path::Path;

pub fn fsync(path: &Path) -> io::Result<()> {
    #[cfg(test)]
    hooks::note_fsync(path)?;
    File::open(path)?.sync_all()
}

#[cfg(test)]
pub mod hooks {
    use std::cell::{Cell, RefCell};
    use std::path::PathBuf;

    use super::*;

    type Follower = Box<dyn Fn(&Path)>;

    thread_local! {
        pub static ON_FSYNC: RefCell<Option<Follower>> = const { RefCell::new(None) };
        pub static SYNCED: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
        /// How many fsyncs pass before one fails.
        pub static FAILING: Cell<Option<usize>> = const { Cell::new(None) };
    }

    /// Called before each of our own fsyncs.
    pub fn note_fsync(path: &Path) -> io::Result<()> {
        if FAILING.replace(FAILING.get().and_then(|left| left.checked_sub(1))) == Some(0) {
            return Err(io::Error::other("the disk said no"));
        }
        ON_FSYNC.with_borrow(|follower| follower.iter().for_each(|follower| follower(path)));
        SYNCED.with_borrow_mut(|synced| synced.push(path.into()));
        Ok(())
    }
}
