//! The README's commands do what it says.

use std::path::Path;
use std::process::Command;

use crate::harness::{Cmd, Port};

const README: &str = include_str!("../../../README.md");

/// The first block in `language` under the heading of the story.
fn block(language: &str) -> &'static str {
    let (_, story) = README.split_once("\n## Two shoppers, one list\n").unwrap();
    let (_, block) = story.split_once(&format!("```{language}\n")).unwrap();
    block.split_once("```").unwrap().0
}

#[test]
fn the_story_ends_with_the_list_that_the_readme_shows() {
    let (folder, port) = (tempfile::tempdir().unwrap(), Port::reserve());
    let start = README.lines().find_map(|line| line.strip_prefix("cargo run --release -- "));
    let start = start.unwrap().split('#').next().unwrap().split_whitespace();
    let mut up = Cmd::new(folder.path()).args(start).args(["--listen", &port.address]).serve();
    up.line_with("ready");

    let binaries = Path::new(env!("CARGO_BIN_EXE_cesto")).parent().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-ec", block("sh")]).current_dir(folder.path()).env_clear();
    shell.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()));
    let output = shell.env("TMPDIR", folder.path()).env("CESTO_SERVER", &port.address).output();
    let output = output.unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && printed.contains(block("text").trim_end()), "{output:#?}");
    up.terminate().ok();
}
