"""A script that lacks a tool names it and its package, and ends without a traceback."""

import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from servers import DEADLINE, ROOT

# A command line of each script, and a package that it must ask for.
SCRIPTS = {
    "bench": "rustup",
    "browser-test lint": "nodejs",
    "compat": "git",
    "demo": "rustup",
    "discovery": "iproute2",
    "disk-faults": "strace",
    "faults": "nftables",
    "fuzz": "g++",
    "layers": "rustup",
    "package": "dpkg-dev",
    "package-test cesto": "systemd",
    "power-cut": "strace",
}


class MissingTools(unittest.TestCase):
    def test_each_script_names_the_package_that_it_lacks(self) -> None:
        path = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (path / "python3").symlink_to(sys.executable)
        for tool in ["bash", "dirname", "realpath"]:
            (path / tool).symlink_to(shutil.which(tool) or tool)
        for line, package in SCRIPTS.items():
            script, *args = line.split()
            with self.subTest(script):
                done = subprocess.run(
                    [str(ROOT / "scripts" / script), *args],
                    env=os.environ | {"PATH": str(path)},
                    capture_output=True,
                    text=True,
                    timeout=DEADLINE,
                )
                self.assertEqual(done.returncode, 1, done.stderr)
                self.assertIn(f"Debian package {package}", done.stderr)
                self.assertNotIn("Traceback", done.stderr)
