"""Starts real servers for the scripts, and stops them again."""

import json
import os
import re
import secrets
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

DEADLINE = 60.0
ROOT = Path(__file__).resolve().parent.parent
DEBUG_BINARY = ROOT / "target/debug/cesto"


class Failed(Exception):
    """A check did not hold."""


def check(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failed(otherwise)


def eventually(what: str, condition: Callable[[], object], pause: float = 0.05) -> None:
    deadline = time.monotonic() + DEADLINE
    while not condition():
        check(time.monotonic() < deadline, f"gave up waiting until {what}")
        time.sleep(pause)


def system(*command: str | Path) -> None:
    subprocess.run(command, check=True, timeout=DEADLINE)


def first_line(process: subprocess.Popen[bytes]) -> str:
    """The first line of its standard output, or nothing if none comes in time."""
    assert process.stdout
    spoke, _, _ = select.select([process.stdout], [], [], DEADLINE)
    return process.stdout.readline().decode() if spoke else ""


def need(*needs: str) -> None:
    """Ends the script unless it has these, as `scripts/need` checks and explains."""
    if subprocess.run([ROOT / "scripts/need", *needs]).returncode != 0:
        sys.exit(1)


def need_modules(*modules: str) -> None:
    """Ends the script unless it can import these Python modules."""
    if missing := [module for module in modules if not find_spec(module)]:
        sys.exit(
            f"error: Python lacks {' and '.join(missing)}; "
            "run `pip install --requirement .ci/requirements.txt`"
        )


def need_program(path: Path) -> Path:
    """The full path of a program of ours. Ends the script if it has not been built."""
    if not (path.is_file() and os.access(path, os.X_OK)):
        sys.exit(f"error: there is no program at {path}; build it with `cargo build --workspace`")
    return path.resolve()


def need_root(*tools: str) -> None:
    need("root", *tools)
    # Mounts and namespaces are then removed on SIGTERM too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)


class Cluster(ExitStack):
    """A secret, a temporary folder and the servers that share them. Leaving it removes all."""

    def __init__(self, binary: Path) -> None:
        super().__init__()
        self.binary = need_program(binary)
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.secret = secrets.token_hex(16)
        self.env = {"PATH": os.environ["PATH"], "HOME": str(self.folder)}
        self.env["CESTO_CLUSTER_SECRET"] = self.secret
        self.nodes: list[Server] = []

    def reserve(self) -> str:
        """A free address on loopback, which no one else is given even while its server is down."""
        holder = self.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{holder.getsockname()[1]}"

    def run(
        self, *args: str, stdin: bytes = b"", within: Sequence[str] = (), binary: Path | None = None
    ) -> subprocess.CompletedProcess[bytes]:
        command = [*within, str(binary or self.binary), *args]
        return subprocess.run(
            command, input=stdin, env=self.env, capture_output=True, timeout=DEADLINE
        )

    def json(self, *args: str, within: Sequence[str] = ()) -> Any:
        """The command's JSON, or None if it fails."""
        done = self.run(*args, "--json", within=within)
        return json.loads(done.stdout) if done.returncode == 0 else None

    def node(
        self,
        name: str,
        listen: str,
        *flags: str,
        within: Sequence[str] = (),
        binary: Path | None = None,
    ) -> "Server":
        args = ["node", "--name", name, "--data", str(self.folder / name), *flags]
        self.nodes.append(Server(self, name, args, listen, within, binary))
        return self.nodes[-1]

    def router(self, listen: str, *flags: str, within: Sequence[str] = ()) -> "Server":
        return Server(self, "router", ["router", *flags], listen, within)

    def settle(self) -> None:
        """Waits until each node knows of exactly this cluster's nodes, and all is at rest."""
        names = sorted(node.name for node in self.nodes)

        def settled(node: Server) -> bool:
            status = self.json("admin", "status", "--node", node.address, within=node.within)
            return bool(status and status["settled"]) and names == [
                member["name"] for member in status["nodes"]
            ]

        eventually(f"{', '.join(names)} are settled", lambda: all(map(settled, self.nodes)))


class Server:
    """A node, a router, `up` or `web`. It keeps the port that it first got."""

    def __init__(
        self,
        cluster: Cluster,
        name: str,
        args: list[str],
        listen: str,
        within: Sequence[str] = (),
        binary: Path | None = None,
    ) -> None:
        self.name, self.address, self.within = name, listen, within
        self.binary = binary or cluster.binary
        self._cluster, self._args = cluster, args
        self._log = cluster.folder / f"{name}.log"
        self.start()
        cluster.push(self._end)

    def start(self) -> None:
        """Starts it, and waits until it listens."""
        command = [*self.within, str(self.binary), *self._args, "--listen", self.address]
        # With this variable it stops when its input ends, so it cannot outlive the script.
        env = self._cluster.env | {"CESTO_SUPERVISED": "1"}
        pipe = subprocess.PIPE
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, stderr=log)
        self.first_line = first_line(self.process)
        if not (address := re.search(r"[\d.]+:\d+", self.first_line)):
            self.kill()
            raise Failed(f"{self.name} did not start:\n{self.log()}")
        self.address = address[0]

    def line(self) -> str:
        """The next line of its standard output."""
        assert self.process.stdout
        return self.process.stdout.readline().decode()

    def stop(self) -> None:
        """Stops it as systemd would."""
        self.process.terminate()
        self.wait()

    def wait(self) -> None:
        """Waits until it has ended by itself, and without an error."""
        eventually(f"{self.name} has stopped", lambda: self.process.poll() is not None)
        with self.process:
            check(self.process.returncode == 0, f"{self.name} ended with {self.process.returncode}")

    def kill(self) -> None:
        with self.process:
            self.process.kill()

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def _end(self, failure: type[BaseException] | None, *_: object) -> None:
        self.kill()
        if failure:
            print(f"--- {self.name}", *self.log().splitlines()[-20:], sep="\n", file=sys.stderr)
