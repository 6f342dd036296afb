"""Takes a release out of git history, and builds it and today's code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from servers import ROOT, check, need

from .releases import Release

TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
# With the examples, dependencies get the features that `cargo test` has built them with.
BUILD = ["build", "--locked", "--workspace", "--bin", "cesto", "--examples"]


def git(*args: str) -> bytes:
    return subprocess.check_output(["git", *args], cwd=ROOT)


def need_history(release: Release) -> None:
    need("git", "tar")
    ask = ["git", "cat-file", "-e", f"{release.commit}^{{tree}}"]
    if subprocess.run(ask, cwd=ROOT, capture_output=True).returncode != 0:
        sys.exit(
            f"error: the released commit {release.name} is not in this checkout's history; "
            "in a shallow clone run `git fetch --unshallow`, and otherwise use a full clone"
        )


def export(release: Release, purpose: str) -> Path:
    """A fresh copy of the release's files. They bear the commit's time, so none looks changed."""
    need_history(release)
    folder = TARGET / "compat" / release.name / purpose / "source"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    subprocess.run(["tar", "-x"], input=git("archive", release.commit), cwd=folder, check=True)
    return folder


def cargo(source: Path, *args: str, otherwise: str) -> Path:
    """Runs cargo on an exported workspace, and gives the folder with its programs.

    Dependencies are shared with today's build. The workspace's own crates must not be: they have
    the names and versions of today's, and cargo would take one for the other. Cargo keeps apart
    what it builds through different workspace wrappers, so each export has a wrapper of its own.
    """
    need("cargo")
    wrapper, output = source.with_name("rustc-wrapper"), source.with_name("target")
    if not wrapper.exists():
        wrapper.symlink_to("/usr/bin/env")
    env = os.environ | {
        "RUSTC_WORKSPACE_WRAPPER": str(wrapper),
        "CARGO_BUILD_BUILD_DIR": str(TARGET),
        "CARGO_TARGET_DIR": str(output),
    }
    done = subprocess.run(["cargo", "--quiet", *args], cwd=source, env=env)
    check(done.returncode == 0, otherwise)
    return output / "debug"


def build_release(release: Release) -> Path:
    source = export(release, "binary")
    return cargo(source, *BUILD, otherwise=f"release {release.name} does not build") / "cesto"


def build_today() -> Path:
    need("cargo")
    done = subprocess.run(["cargo", "--quiet", *BUILD], cwd=ROOT)
    check(done.returncode == 0, "today's code does not build")
    return TARGET / "debug/cesto"
