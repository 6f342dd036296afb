"""A cluster whose servers and commands are each of either version."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from servers import Cluster, Failed, Server, check, eventually

from .releases import Release

# Without it, a repair in the background could hide what a handover or a migration has lost.
NO_REPAIR = "--repair-interval=off"


@dataclass(frozen=True)
class Version:
    name: str
    binary: Path

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Trial:
    """What every part is given."""

    release: Release
    old: Version
    new: Version
    baskets: list[list[str]]

    def both_ways(self) -> list[tuple[Version, Version]]:
        return [(self.old, self.new), (self.new, self.old)]


@contextmanager
def case(description: str) -> Iterator[None]:
    """Says in a failure which case it was."""
    try:
        yield
    except Failed as failure:
        raise Failed(f"{description}: {failure}") from None


class Stage(Cluster):
    def __init__(self, trial: Trial) -> None:
        super().__init__(trial.new.binary)
        self.routers: list[Server] = []

    def output(self, version: Version, *args: str, stdin: str = "") -> str:
        """What a command prints. It must succeed."""
        done = self.run(*args, stdin=stdin.encode(), binary=version.binary)
        said = (done.stderr or done.stdout).decode(errors="replace").strip()
        command = f"the {version} `cesto {' '.join(args)}`"
        check(done.returncode == 0, f"{command} ended with {done.returncode}: {said}")
        return done.stdout.decode()

    def ask(self, version: Version, *args: str, stdin: str = "") -> Any:
        return json.loads(self.output(version, *args, "--json", stdin=stdin))

    def admin(self, version: Version, *args: str) -> Any:
        running = [node.address for node in self.nodes if node.process.poll() is None]
        return self.ask(version, "admin", *args, "--node", ",".join(running))

    def add_node(self, version: Version, name: str, *flags: str) -> Server:
        """The first node founds the cluster, and each later one joins through the earlier."""
        seeds = [f"--seed={node.address}" for node in self.nodes]
        return self.node(name, self.reserve(), *seeds, *flags, binary=version.binary)

    def add_router(self, version: Version) -> Server:
        args = ["router", *(f"--seed={node.address}" for node in self.nodes)]
        name = f"router-{len(self.routers) + 1}"
        self.routers.append(Server(self, name, args, self.reserve(), binary=version.binary))
        self.wait_for_router(self.routers[-1])
        return self.routers[-1]

    def form(self, version: Version, names: Sequence[str], *flags: str) -> None:
        """Starts settled nodes and a router, all of one version."""
        for name in names:
            self.add_node(version, name, *flags)
        self.settle()
        self.add_router(version)

    def wait_for_router(self, router: Server) -> None:
        get = ("kv", "get", "probe", "--server", router.address)
        eventually(
            f"{router.name} serves", lambda: self.run(*get, binary=router.binary).returncode == 0
        )

    def wait_until_down(self, node: Server) -> None:
        def is_down_for(other: Server) -> bool:
            status = self.json("admin", "status", "--node", other.address) or {"nodes": []}
            return any(n["name"] == node.name and not n["up"] for n in status["nodes"])

        others = [other for other in self.nodes if other is not node]
        eventually(f"{node.name} counts as down", lambda: all(map(is_down_for, others)))

    def router_addresses(self) -> str:
        return ",".join(router.address for router in self.routers)

    def server_flag(self) -> str:
        return f"--server={self.router_addresses()}"


def restart(server: Server, version: Version) -> None:
    """Starts a stopped server again, with its settings and its folder."""
    server.binary = version.binary
    server.start()
