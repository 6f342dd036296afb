"""The release's own programs, taken from git history, work with today's crates and servers."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from servers import DEADLINE, ROOT, check, need_modules

from .builds import cargo, export
from .stage import Stage, Trial


def python_example(trial: Trial) -> str:
    need_modules("zmq", "blake3")
    tests = export(trial.release, "python") / "examples/python/test_kv.py"
    env = os.environ | {"CESTO": str(trial.new.binary)}
    done = subprocess.run(
        [sys.executable, tests], env=env, capture_output=True, text=True, timeout=5 * DEADLINE
    )
    check(done.returncode == 0, f"its tests fail on today's servers:\n{done.stderr}")
    return "the release's example and its tests pass on today's servers"


def use_todays_libraries(source: Path) -> None:
    """Empties each library of the exported workspace, and has its users depend on today's."""
    manifest = (source / "Cargo.toml").read_text()
    for name, dependency in tomllib.loads(manifest)["workspace"]["dependencies"].items():
        if not (isinstance(dependency, dict) and (folder := dependency.get("path"))):
            continue
        manifest = manifest.replace(f'path = "{folder}"', f'path = "{ROOT / folder}"')
        crate = source / folder
        shutil.rmtree(crate / "src")
        (crate / "src").mkdir()
        (crate / "src/lib.rs").write_text("//! Only the tests and examples are left.\n")
        text = (crate / "Cargo.toml").read_text().replace(f'"{name}"', f'"tests-of-{name}"', 1)
        text = text.replace("[dependencies]\n", f"[dependencies]\n{name}.workspace = true\n", 1)
        (crate / "Cargo.toml").write_text(text)
    # Something deprecated still works, so its warning is only noise here.
    manifest = re.sub(r"\[workspace.lints.rust\]\n", r'\g<0>deprecated = "allow"\n', manifest)
    (source / "Cargo.toml").write_text(manifest)
    shutil.copy(ROOT / "Cargo.lock", source)


def rust_programs(trial: Trial) -> str:
    source = export(trial.release, "api")
    use_todays_libraries(source)
    test = ["test", "--workspace", "--no-fail-fast"]
    # The `cesto` command and its tests on real processes are programs on the public API too. They
    # are only compiled: the other parts run today's command, and faster.
    built = cargo(source, *test, "--no-run", otherwise="the release's programs do not compile")
    suites = [*source.glob("*/tests/*.rs"), *source.glob("tests/*/tests/*/main.rs")]
    names = sorted(path.parent.name if path.stem == "main" else path.stem for path in suites)
    skipped = [f"--skip={name}" for name in trial.release.outdated_tests]
    selected = [f"--test={name}" for name in names]
    cargo(source, *test, *selected, "--", "--exact", *skipped, otherwise="the release's tests fail")
    with Stage(trial) as stage:
        stage.form(trial.new, "a")
        done = stage.run(stage.routers[0].address, binary=built / "examples/share")
    shown = sorted(done.stdout.decode().splitlines())
    check(shown == ["2 milk", "500 g rice"], f"the example `share` ends with {done}")
    return (
        f"all compile; `share` and the tests {', '.join(names)} pass, less {len(skipped)} outdated"
    )
