"""A device whose every edit is accounted for."""

import json
import random
import signal
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from servers import DEADLINE, Cluster, check

# An item's count, and whether it is checked.
Items = dict[str, tuple[int, bool]]
# So few that edits often meet an item that is there.
NAMES = 200


def items_in(shown: bytes) -> Items:
    """Reads the output of `cesto show --json`."""
    return {
        item["name"]: (sum(amount["value"] for amount in item["amounts"]), item["checked"])
        for item in json.loads(shown)["items"]
    }


def adding(items: Items, names: list[str]) -> tuple[list[str], Items]:
    """The command that adds one of each name, and the list that it should leave."""
    wanted = dict(items)
    for name in names:
        count, checked = items.get(name, (0, False))
        wanted[name] = (1 if checked else count + 1, False)
    return ["add", ", ".join(f"1 {name}" for name in names)], wanted


class Device:
    def __init__(self, cluster: Cluster, home: Path, *flags: str) -> None:
        self.cluster, self.flags = cluster, [f"--home={home}", "--no-sync", *flags]
        self.items: Items = {}

    def run(self, *args: str, within: Sequence[str] = ()) -> subprocess.CompletedProcess[bytes]:
        return self.cluster.run(*args, *self.flags, within=within)

    def must(self, *args: str) -> bytes:
        done = self.run(*args)
        check(done.returncode == 0, f"`cesto {args[0]}` fails: {done.stderr!r}")
        return done.stdout

    def show(self) -> Items:
        return items_in(self.must("show", "--json"))

    def choose_edit(self, names: int = NAMES) -> tuple[list[str], Items]:
        """A command, and the list that it should leave. An add names several items: all or none."""
        items, chosen = dict(self.items), [f"thing{n}" for n in random.sample(range(names), 3)]
        if chosen[0] in items and random.random() < 0.4:
            count, checked = items.pop(chosen[0])
            if random.random() < 0.5:
                return ["remove", chosen[0]], items
            verb = "uncheck" if checked else "check"
            return [verb, chosen[0]], items | {chosen[0]: (count, not checked)}
        return adding(items, chosen)

    def edit(
        self, within: Sequence[str] = (), names: int = NAMES
    ) -> tuple[subprocess.CompletedProcess[bytes], Items]:
        args, wanted = self.choose_edit(names)
        return self.run(*args, within=within), wanted

    def make_edits(self, count: int) -> None:
        for _ in range(count):
            args, self.items = self.choose_edit()
            self.must(*args)

    def account_for(self, done: subprocess.CompletedProcess[bytes], wanted: Items) -> None:
        """The store opens. An edit that reported success is there once; any other, once or not."""
        shown = self.show()
        allowed = [wanted] if done.returncode == 0 or done.stdout else [wanted, self.items]
        wrong = dict(shown.items() ^ wanted.items())
        check(shown in allowed, f"after {done}, the list is wrong about {wrong}")
        self.items = shown

    def interrupt(
        self, args: list[str], how: signal.Signals, after: float
    ) -> subprocess.CompletedProcess[bytes]:
        command, pipe = [str(self.cluster.binary), *args, *self.flags], subprocess.PIPE
        with subprocess.Popen(command, env=self.cluster.env, stdout=pipe, stderr=pipe) as process:
            time.sleep(after)
            process.send_signal(how)
            stdout, stderr = process.communicate(timeout=DEADLINE)
        return subprocess.CompletedProcess(args, process.returncode, stdout, stderr)
