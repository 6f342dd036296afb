"""Holds the crates to the layout in CONTRIBUTING.md."""

import re
import subprocess
import tomllib
from pathlib import Path

from . import circles, rust

# Each library's folder, and those of ours that it may use. The binary may use all.
MAY_USE = {
    "protocol": set(),
    "lists": {"protocol"},
    "common": {"protocol"},
    "client": {"protocol", "lists", "common"},
    "node": {"protocol", "common"},
    "router": {"protocol", "common"},
}
PURE = ("protocol", "lists")
# Runtimes, sockets, stores and the system's randomness, or what such crates are built on.
IMPURE_CRATES = re.compile(
    r"tokio.*|async-(std|io|executor)|smol|mio|polling|socket2|rustix|nix|zeromq|hyper|axum"
    r"|sled|fjall|rusqlite|redb|tempfile|directories|getrandom"
)
IMPURE_NAMES = re.compile(
    r"\bstd::(fs|env|process|thread)\b|\b(Instant|SystemTime|Tcp(Stream|Listener)|UdpSocket)\b"
)


def source_folders(root: Path) -> list[Path]:
    folders = [root / crate / "src" for crate in (*MAY_USE, ".", "tests/sim", "bench")]
    return [folder for folder in folders if folder.exists()]


def faults(root: Path) -> list[str]:
    found = []
    for crate, allowed in MAY_USE.items():
        if not (manifest := root / crate / "Cargo.toml").exists():
            found.append(f"{crate} is in the layout, but has no Cargo.toml")
            continue
        names = tomllib.loads(manifest.read_text())["dependencies"]
        ours = {name.removeprefix("cesto-") for name in names if name.startswith("cesto-")}
        found += [f"{crate} may not use {other}" for other in sorted(ours - allowed)]
        if crate in PURE:
            found += impurities(root, crate)
    return found


def impurities(root: Path, crate: str) -> list[str]:
    tree = ["cargo", "tree", "--quiet", "--package", f"cesto-{crate}", "--edges", "normal"]
    lines = subprocess.check_output([*tree, "--prefix", "none"], cwd=root, text=True).splitlines()
    impure = sorted(filter(IMPURE_CRATES.fullmatch, {line.split()[0] for line in lines}))
    found = [f"{crate} depends on {name}; hand that in through a trait" for name in impure]
    for file in circles.source_files(root / crate / "src"):
        code = rust.code(file.read_text())
        imported = " ".join("::".join(path) for _, _, path in rust.uses(code))
        if name := IMPURE_NAMES.search(f"{code} {imported}"):
            found.append(f"{file.relative_to(root)} names {name[0]}; hand that in through a trait")
    return found
