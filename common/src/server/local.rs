//! The folder of a cluster that `cesto up` runs, where other commands find it unaided.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::Address;

const LAYOUT_HEADER: &str = "cesto up 1";

/// A local cluster's folder, which need not exist yet.
#[derive(Debug, Clone)]
pub struct LocalCluster {
    folder: PathBuf,
}

/// Where a local cluster's servers listen.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    /// Where this machine reaches the router.
    pub router: Address,
    /// The nodes, by name.
    pub nodes: BTreeMap<String, Address>,
}

/// A local cluster's folder that cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum LocalError {
    /// There is no default folder.
    #[error("this user has no home folder; name the cluster's folder with --data")]
    NoHome,
    /// A file cannot be read or written.
    #[error("cannot use {}: {}; fix that, or choose another folder with --data", .0.display(), .1)]
    Io(PathBuf, io::Error),
    /// The layout file is not one that this release wrote.
    #[error("{} is damaged or from a newer release; upgrade cesto, or delete it", .0.display())]
    Unreadable(PathBuf),
}

impl LocalCluster {
    /// The one in `folder`, or else the default one, in the platform's data folder.
    pub fn at(folder: Option<&Path>) -> Result<Self, LocalError> {
        let default = || Some(directories::BaseDirs::new()?.data_local_dir().join("cesto-cluster"));
        let folder = folder.map(Path::to_owned).or_else(default).ok_or(LocalError::NoHome)?;
        Ok(Self { folder })
    }

    /// The folder.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The file that holds the cluster secret.
    pub fn secret_file(&self) -> PathBuf {
        self.folder.join("secret")
    }

    /// Stores the secret, for its owner's eyes only.
    pub fn save_secret(&self, text: &str) -> Result<(), LocalError> {
        self.replace(self.secret_file(), &format!("{text}\n"))
    }

    /// Where the servers last listened. `None` if `cesto up` has never run here.
    pub fn layout(&self) -> Result<Option<Layout>, LocalError> {
        let path = self.folder.join("layout");
        match fs::read_to_string(&path) {
            Ok(text) => Layout::parse(&text).map(Some).ok_or(LocalError::Unreadable(path)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(LocalError::Io(path, error)),
        }
    }

    /// Stores where the servers listen.
    pub fn save_layout(&self, layout: &Layout) -> Result<(), LocalError> {
        self.replace(self.folder.join("layout"), &layout.to_string())
    }

    fn replace(&self, path: PathBuf, text: &str) -> Result<(), LocalError> {
        let write = || {
            // Made with mode 0600.
            let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
            file.write_all(text.as_bytes())?;
            file.as_file().sync_all()?;
            file.persist(&path)?;
            File::open(&self.folder)?.sync_all()
        };
        write().map_err(|error| LocalError::Io(path, error))
    }
}

impl Layout {
    fn parse(text: &str) -> Option<Self> {
        let mut lines = text.strip_prefix(LAYOUT_HEADER)?.strip_prefix('\n')?.lines();
        let router = lines.next()?.strip_prefix("router ")?.parse().ok()?;
        let node = |line: &str| {
            let (name, address) = line.split_once(' ')?;
            Some((name.to_owned(), address.parse().ok()?))
        };
        Some(Self { router, nodes: lines.map(node).collect::<Option<_>>()? })
    }
}

impl Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{LAYOUT_HEADER}\nrouter {}", self.router)?;
        self.nodes.iter().try_for_each(|(name, address)| writeln!(f, "{name} {address}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_layout_format_opens_and_a_later_one_does_not() {
        let golden = "cesto up 1\nrouter 127.0.0.1:9\nnode-1 127.0.0.1:10\n";
        let layout = Layout::parse(golden).unwrap();
        assert_eq!((layout.router.port(), layout.nodes["node-1"].port()), (9, 10));
        assert_eq!(layout.to_string(), golden);
        assert_eq!(Layout::parse(&golden.replace("up 1", "up 12")), None);
    }
}
