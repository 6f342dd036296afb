"""Shoppers and writers of raw keys. Each runs real commands on a machine of its own, one at a time.

Work moves on to new items and keys, so that old ones must last with no later write to mend them.
"""

import itertools
import json
import threading
import time
from random import Random
from typing import Any

from servers import DEADLINE, check

from .history import BASE, NO_QUORUM, Command, View
from .plan import ROUTERS
from .site import Site

LISTS = ["groceries", "hardware"]
BUSY_ITEMS = 3
# A count may be at most a billion.
ADDS_PER_ITEM = 9
BUSY_KEYS = 6
SECONDS_PER_KEY = 0.2
PAUSE = 0.01


def view_of(shown: Any) -> View:
    return {
        item["name"]: (sum(amount["value"] for amount in item["amounts"]), item["checked"])
        for item in shown["items"]
    }


class Client:
    def __init__(self, site: Site, name: str, seed: int) -> None:
        self.site, self.name, self.rng = site, name, Random(f"{seed} {name}")
        self.commands: list[Command] = []

    def work(self, stop: threading.Event) -> None:
        while not stop.wait(PAUSE):
            self.act()

    def act(self) -> None:
        raise NotImplementedError

    def run(self, kind: str, subject: str, *args: str) -> tuple[Command, Any]:
        """Runs a command and notes it. Its JSON is None if it failed."""
        routers = ",".join(map(self.site.address, self.rng.sample(ROUTERS, len(ROUTERS))))
        within, began = self.site.lan.within(self.name), time.monotonic()
        done = self.site.cluster.run(*args, "--json", f"--server={routers}", within=within)
        command = Command(self.name, kind, subject, began, time.monotonic(), done.returncode)
        command.error = done.stderr.decode(errors="replace").strip() if done.returncode else ""
        self.commands.append(command)
        return command, None if done.returncode else json.loads(done.stdout)


class Counts:
    """Hands out each power of the base once for each item of a list."""

    def __init__(self) -> None:
        self._lock, self._numbers = threading.Lock(), itertools.count(BUSY_ITEMS)
        self.busy = {f"thing{number}": 0 for number in range(BUSY_ITEMS)}

    def take(self, rng: Random) -> tuple[str, int]:
        with self._lock:
            item = rng.choice(list(self.busy))
            place = self.busy.pop(item)
            if place + 1 < ADDS_PER_ITEM:
                self.busy[item] = place + 1
            else:
                self.busy[f"thing{next(self._numbers)}"] = 0
            return item, BASE**place


class Shopper(Client):
    """Syncs only when it says so, so the history has exactly what each edit saw."""

    def __init__(
        self, site: Site, name: str, seed: int, counts: dict[str, Counts], home: str = ""
    ) -> None:
        super().__init__(site, name, seed)
        self.home, self.counts = site.cluster.folder / (home or name), counts
        self.views: dict[str, View] = {name: {} for name in LISTS}

    def must(self, *args: str) -> Any:
        """A command before or after the faults, which is no part of the history."""
        deadline = time.monotonic() + DEADLINE
        while True:
            command, printed = self.run("", "", *args, f"--home={self.home}", "--no-sync")
            self.commands.pop()
            # A busy machine can cost a command its quorum.
            if command.status != NO_QUORUM or time.monotonic() > deadline:
                break
        check(command.status == 0, f"{self.name} cannot {args[0]}: {command.error}")
        return printed

    def act(self) -> None:
        name = self.rng.choice(LISTS)
        for _ in range(self.rng.randint(1, 3)):
            self.edit(name)
        self.on_list("sync", name)
        self.on_list("show", name)

    def edit(self, name: str) -> None:
        kind = self.rng.choices(["add", "check", "remove"], [6, 1, 1])[0]
        item = self.rng.choice(sorted(self.views[name], key=lambda n: (len(n), n))[-6:] or [""])
        if kind == "add" or not item:
            item, count = self.counts[name].take(self.rng)
            command = self.on_list("add", name, f"{item} x{count}")
            command.count = count
        else:
            command = self.on_list(kind, name, item)
        command.item = item

    def on_list(self, kind: str, name: str, *args: str) -> Command:
        flags = (f"--home={self.home}", f"--list={name}", "--no-sync")
        command, printed = self.run(kind, name, kind, *args, *flags)
        if printed and kind != "sync":
            command.view = self.views[name] = view_of(printed)
        return command


class Writer(Client):
    """Writes with the context of its last read of the key, however old, or with none."""

    def __init__(self, site: Site, name: str, seed: int, start: float) -> None:
        super().__init__(site, name, seed)
        self.start, self.numbers = start, itertools.count()
        self.contexts: dict[str, str] = {}

    def act(self) -> None:
        newest = int((time.monotonic() - self.start) / SECONDS_PER_KEY) + BUSY_KEYS
        # One request in five goes back to any earlier key.
        reach = newest if self.rng.random() < 0.2 else BUSY_KEYS
        key = f"key{newest - self.rng.randrange(reach)}"
        kind = self.rng.choices(["get", "put", "delete"], [4, 4, 1])[0]
        context = self.contexts.get(key, "")
        if kind == "get" or kind == "delete" and not context:
            command, found = self.run("get", key, "kv", "get", key)
            if found:
                command.values, command.context = found["values"], found["context"]
                self.contexts[key] = command.context
            return
        values = [f"{self.name}-{next(self.numbers)}"] if kind == "put" else []
        flags = [f"--context={context}"] if context else []
        command, _ = self.run(kind, key, "kv", kind, key, *values, *flags)
        command.values, command.context = values, context
