//! Where the cluster secret comes from. No flag takes the secret itself: others can read flags.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::local::{Layout, LocalCluster, LocalError};
use crate::ClusterSecret;
use crate::secret::ShortSecret;

/// The environment variable that holds the cluster secret.
pub const SECRET_VARIABLE: &str = "CESTO_CLUSTER_SECRET";
const FILE_BYTES: u64 = 4096;

/// Why there is no cluster secret.
#[derive(Debug, thiserror::Error)]
pub enum SecretError {
    /// None was given.
    #[error(
        "no cluster secret; put the same text of 16 characters or more in {SECRET_VARIABLE}, or \
         in a file named by --secret-file, for every server and admin"
    )]
    Missing,
    /// None was given, and there is no local cluster to take it from.
    #[error(
        "no cluster secret; set {SECRET_VARIABLE}, give --secret-file, or start a cluster on this \
         machine with `cesto up`"
    )]
    NoCluster,
    /// It is too short.
    #[error(transparent)]
    Short(#[from] ShortSecret),
    /// It is no text.
    #[error("the cluster secret in {0} is not UTF-8 text of at most 4 KiB; make a new one")]
    NotText(String),
    /// Its file cannot be read.
    #[error("cannot read the secret file {}: {}; check --secret-file", .0.display(), .1)]
    File(PathBuf, io::Error),
    /// The local cluster's folder cannot be read.
    #[error(transparent)]
    Local(#[from] LocalError),
}

/// How a server is given the secret.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct SecretArgs {
    /// A file with the cluster secret, in place of CESTO_CLUSTER_SECRET
    #[arg(long, value_name = "FILE", env = "CESTO_SECRET_FILE", global = true)]
    pub secret_file: Option<PathBuf>,
}

impl SecretArgs {
    /// The secret from the file or else the environment.
    pub fn load(&self) -> Result<ClusterSecret, SecretError> {
        Ok(ClusterSecret::new(&self.text()?.ok_or(SecretError::Missing)?)?)
    }

    /// Its text, if one was given.
    pub fn text(&self) -> Result<Option<String>, SecretError> {
        if let Some(path) = &self.secret_file {
            return read(path).map(Some);
        }
        let given = std::env::var_os(SECRET_VARIABLE).filter(|text| !text.is_empty());
        let not_text = |_| SecretError::NotText(SECRET_VARIABLE.into());
        given.map(|text| text.into_string().map_err(not_text)).transpose()
    }

    /// Its text, if one was given or `local` has one.
    pub fn text_or_local(&self, local: &LocalCluster) -> Result<Option<String>, SecretError> {
        match self.text()? {
            None if local.secret_file().exists() => read(&local.secret_file()).map(Some),
            given => Ok(given),
        }
    }
}

fn read(path: &Path) -> Result<String, SecretError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| SecretError::File(path.into(), error))?;
    let text = String::from_utf8(bytes).ok().filter(|text| text.len() as u64 <= FILE_BYTES);
    text.ok_or_else(|| SecretError::NotText(path.display().to_string()))
}

/// How a command that talks to a cluster finds it: as told, or where `cesto up` left word.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct ClusterArgs {
    #[command(flatten)]
    secret: SecretArgs,
    /// The folder that `cesto up` was given, to find that cluster and its secret
    #[arg(long, value_name = "DIR", env = "CESTO_UP_DATA", global = true)]
    data: Option<PathBuf>,
}

impl ClusterArgs {
    /// The secret that was given, or else the local cluster's.
    pub fn secret(&self) -> Result<ClusterSecret, SecretError> {
        let text = match LocalCluster::at(self.data.as_deref()) {
            Ok(local) => self.secret.text_or_local(&local)?,
            Err(_) => self.secret.text()?,
        };
        Ok(ClusterSecret::new(&text.ok_or(SecretError::NoCluster)?)?)
    }

    /// The local cluster's addresses, if there is one.
    pub fn layout(&self) -> Result<Option<Layout>, LocalError> {
        LocalCluster::at(self.data.as_deref()).map_or(Ok(None), |local| local.layout())
    }
}
