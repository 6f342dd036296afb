"""A device with one list, which it never syncs, so that all it shows comes from its own disk."""

import signal
import subprocess
import zlib
from random import Random

from disk_trials.device import Items, adding, items_in
from servers import Failed, check

from .ledger import NOTHING, check_holds
from .store import Store

LIST = "the list"
MOST_ITEMS = 10_000
# For each workload: the items that a list starts with, and those that it grows to.
WORKLOADS = {
    "a new home": (0, 10),
    "up to 2,000 items": (100, 2000),
    "6,000 to 10,000 items": (6000, MOST_ITEMS),
}


class Killed(Exception):
    """A command was killed, as the trial had asked."""


def state_of(items: Items) -> str:
    checksum = zlib.crc32(repr(sorted(items.items())).encode())
    return f"{len(items)} items with CRC {checksum:08x}" if items else NOTHING


class Device(Store):
    @staticmethod
    def workloads() -> dict[str, int]:
        return dict(zip(WORKLOADS, [20, 35, 45], strict=True))

    def work(self, workload: str, images: int, random: Random) -> None:
        first, last = WORKLOADS[workload]
        if not first:
            self._run("show")
        items = self._import({}, first, random) if first else {}
        steps = 4 + (images // 3 if first else 0)
        for step in range(1, steps + 1):
            if random.random() < 0.15:
                self._run(random.choice(["show", "lists", "export"]) if items else "lists")
            # A killed command leaves unsynced pages behind, which the next reads as if durable.
            kill_at = random.randint(1, 4) if random.random() < 0.15 else None
            try:
                if first and (step == steps - 1 or random.random() < 0.15):
                    due = first + (last - first) * step // (steps - 1)
                    items = self._import(items, max(0, min(due, last) - len(items)), random)
                else:
                    items = self._edit_at_random(items, random, kill_at)
            except Killed:
                items = self._show()
        check_holds(LIST, state_of(self._show()), [state_of(items)])

    def examine(self) -> None:
        items = self._show()
        check_holds(LIST, state_of(items), self.allowed.get(LIST, [NOTHING]))
        # A full list takes no new item.
        name = min(items) if len(items) == MOST_ITEMS else "further"
        items = self._add(items, [name])
        check_holds(LIST, state_of(self._show()), [state_of(items)])

    def _edit_at_random(self, items: Items, random: Random, kill_at: int | None) -> Items:
        known = random.sample(sorted(items), min(len(items), random.choice([1, 3, 30])))
        if len(known) < len(items) and random.random() < 0.4:
            if random.random() < 0.5:
                left = {name: item for name, item in items.items() if name not in known}
                return self._edit(left, "remove", ", ".join(known), kill_at=kill_at)
            if unchecked := {name: (items[name][0], True) for name in known if not items[name][1]}:
                return self._edit(items | unchecked, "check", ", ".join(unchecked), kill_at=kill_at)
        new = new_names(min(2, MOST_ITEMS - len(items)), random)
        return self._add(items, known + new, kill_at)

    def _add(self, items: Items, names: list[str], kill_at: int | None = None) -> Items:
        args, wanted = adding(items, names)
        return self._edit(wanted, *args, kill_at=kill_at)

    def _import(self, items: Items, count: int, random: Random) -> Items:
        if not count:
            return items
        names, file = new_names(count, random), self.folder.with_suffix(".txt")
        file.write_text("".join(f"1 {name}\n" for name in names))
        return self._edit(items | dict.fromkeys(names, (1, False)), "import", str(file))

    def _edit(self, wanted: Items, *args: str, kill_at: int | None = None) -> Items:
        with self.ledger.attempt(LIST, state_of(wanted)):
            self._run(*args, kill_at=kill_at)
        return wanted

    def _show(self) -> Items:
        return items_in(self._run("show", "--json"))

    def _run(self, *args: str, kill_at: int | None = None) -> bytes:
        """With `kill_at`, the command is killed as it begins that fsync, if it makes so many."""
        kill = [f"--inject=fsync,fdatasync:signal=KILL:when={kill_at}"] if kill_at else []
        strace = self.recording.strace(*kill) if self.recording else []
        try:
            done = self.cluster.run(*args, f"--home={self.folder}/home", "--no-sync", within=strace)
        except subprocess.TimeoutExpired:
            raise Failed(f"hangs: `cesto {args[0]}`") from None
        if self.recording:
            self.recording.collect()
        if kill_at and done.returncode == -signal.SIGKILL:
            raise Killed
        how = "does not open" if args[0] == "show" else f"refuses `cesto {args[0]}`"
        check(done.returncode == 0, f"{how}: {done.stderr.decode(errors='replace').strip()}")
        return done.stdout


def new_names(count: int, random: Random) -> list[str]:
    return [f"thing{random.getrandbits(48)}" for _ in range(count)]
