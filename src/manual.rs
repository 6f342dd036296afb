//! What the binary says of itself: its version, its completions and its man pages.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Context;
use clap_complete::Shell;

pub const EXIT_STATUSES: &str = "Exit status: 0 done; 1 refused or failed; 2 wrong usage; \
                                 3 no server or no quorum, with local edits safe.";

/// The newest version of each format that this build reads.
const FORMATS: &[(&str, u8)] = &[
    ("wire", cesto_common::frame::WIRE_VERSION),
    ("record", cesto_node::RECORD_VERSION),
    ("node store", cesto_node::STORE_VERSION),
    ("backup", cesto_node::BACKUP_VERSION),
    ("discovery", cesto_common::discovery::DISCOVERY_VERSION),
    ("link", cesto_client::LINK_VERSION),
    ("sealed list", cesto_client::SEALED_VERSION),
    ("home", cesto_client::STORE_VERSION),
];

pub fn version() -> &'static str {
    let formats: Vec<_> =
        FORMATS.iter().map(|(name, version)| format!("{name} {version}")).collect();
    format!("{} (formats: {})", env!("CARGO_PKG_VERSION"), formats.join(", ")).leak()
}

pub fn completions(mut command: clap::Command, shell: Shell) -> io::Result<()> {
    // Through a buffer, since `generate` panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "cesto", &mut script);
    io::stdout().write_all(&script)
}

pub fn pages(command: clap::Command, folder: &Path) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(command, folder))
        .with_context(|| format!("cannot write the man pages into {}", folder.display()))
}
