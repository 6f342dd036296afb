"""Deals out a plan's faults, and notes what is in force when.

A write is on two disks when it is acknowledged. So an episode destroys one disk at most, and the
cluster settles before the next one, as the operator's page asks.
"""

import shutil
import signal
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from subprocess import TimeoutExpired

from servers import DEADLINE, check

from .history import Conditions
from .plan import NETWORK_FAULTS, ROUTERS, Link, Step
from .site import ADMIN, Site


class Nemesis:
    def __init__(self, site: Site, pool: ThreadPoolExecutor) -> None:
        self.site, self.pool = site, pool
        self.conditions: list[Conditions] = []
        self.network: Step | None = None
        self.killed: set[str] = set()
        self.frozen: set[str] = set()
        self.departing: set[str] = set()
        self.removed: set[str] = set()
        self.departure: Future[None] | None = None
        self.note("start", time.monotonic())

    def play(self, episode: list[Step]) -> None:
        start = time.monotonic()
        for step in episode:
            time.sleep(max(0, start + step.at - time.monotonic()))
            began = time.monotonic()
            self.take(step)
            # A fault counts from before it is dealt, and until its cure is complete.
            is_cure = step.action in ("heal", "thaw", "restart", "join")
            self.note(str(step), time.monotonic() if is_cure else began)
        if self.departure:
            self.departure.result()
        for name in self.departing:
            server = self.site.servers.pop(name)
            self.site.cluster.nodes.remove(server)
            if name not in self.removed:
                with suppress(TimeoutExpired):
                    server.process.wait(DEADLINE)
                check(server.process.returncode == 0, f"{name} has left, but did not exit cleanly")
        self.departing, self.departure = set(), None
        self.site.cluster.settle()
        self.note("settled", time.monotonic())

    def take(self, step: Step) -> None:
        self.check_none_has_crashed()
        if step.action in (*NETWORK_FAULTS, "heal"):
            self.site.lan.drop(step.links, step.percent)
            self.network = step if step.links else None
        elif step.action == "join":
            self.site.add(*step.hosts)
        else:
            # A fault may be planned for a node that has not joined yet, or is gone already.
            for name in set(step.hosts) & self.site.servers.keys() - self.removed:
                self.act_on(name, step.action)

    def act_on(self, name: str, action: str) -> None:
        server = self.site.servers[name]
        if action == "freeze":
            server.process.send_signal(signal.SIGSTOP)
            self.frozen.add(name)
        elif action == "thaw":
            server.process.send_signal(signal.SIGCONT)
            self.frozen.discard(name)
        if action in ("kill", "wipe", "remove"):
            server.kill()
            self.killed.add(name)
            self.frozen.discard(name)
        if action in ("wipe", "remove"):
            shutil.rmtree(self.site.cluster.folder / name)
        if action in ("restart", "wipe") and name in self.killed:
            server.start()
            self.killed.remove(name)
        if action in ("leave", "remove"):
            self.departing.add(name)
            self.removed |= {name} if action == "remove" else set()
            self.departure = self.pool.submit(self.insist, action, name)

    def insist(self, action: str, name: str) -> None:
        """Asks one node after another, since amid faults a departure may rightly be refused."""
        cluster, deadline = self.site.cluster, time.monotonic() + DEADLINE
        while True:
            for node in [node for node in cluster.nodes if node.name != name]:
                args = ("admin", action, name, f"--node={node.address}")
                done = cluster.run(*args, within=self.site.lan.within(ADMIN))
                if done.returncode == 0:
                    return
                check(time.monotonic() < deadline, f"cannot {action} {name}: {done.stderr!r}")
                time.sleep(0.2)

    def check_none_has_crashed(self) -> None:
        for name in self.site.servers.keys() - self.killed:
            status = self.site.servers[name].process.poll()
            has_left = status == 0 and name in self.departing
            check(status is None or has_left, f"{name} has exited by itself, with {status}")

    def note(self, event: str, since: float) -> None:
        out = self.killed | self.frozen
        running = {name for name, s in self.site.servers.items() if s.process.poll() is None} - out
        nodes, routers = sorted(running - set(ROUTERS)), sorted(running & set(ROUTERS))
        cuts: list[Link] = []
        if self.network and self.network.percent == 100:
            cuts += self.network.links
        self.conditions.append(Conditions(since, event, nodes, routers, cuts))
