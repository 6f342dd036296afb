"""Clients of both versions that work without a pause, and take no failure."""

import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Self

from servers import eventually

from .keys import Keys
from .shopper import Shopper
from .stage import Stage, Trial, Version


class Load:
    """Runs for the length of a `with` block."""

    def __init__(self, stage: Stage, trial: Trial) -> None:
        self.keys = Keys(stage)
        self.shoppers = [Shopper(stage, f"{v}-shopper", v) for v in (trial.old, trial.new)]
        self.shoppers[0].ask("new", "load")
        self.shoppers[1].join(self.shoppers[0])
        self.added = {shopper: Counter[str]() for shopper in self.shoppers}
        self._jobs: list[Callable[[int], None]] = [
            partial(self._write, trial.both_ways()),
            *(partial(self._shop, shopper) for shopper in self.shoppers),
        ]
        self._rounds = [0] * len(self._jobs)
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        self._pool = ThreadPoolExecutor(len(self._jobs))
        self._workers = [self._pool.submit(self._repeat, job) for job in range(len(self._jobs))]
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._pool.shutdown()
        self._raise_failures()

    def progress(self) -> None:
        """Waits until every client has begun and ended a round."""
        wanted = [rounds + 2 for rounds in self._rounds]

        def is_there() -> bool:
            self._raise_failures()
            return all(done >= goal for done, goal in zip(self._rounds, wanted, strict=True))

        eventually("the clients get on", is_there)

    def check(self, version: Version) -> str:
        """Every acknowledged write is there."""
        self.keys.check_values(version)
        for shopper in self.shoppers * 2:
            shopper.sync()
        for shopper in self.shoppers:
            shopper.check_counts(sum(self.added.values(), Counter()))
        puts, syncs = 2 * self._rounds[0], sum(self._rounds[1:])
        return f"{puts} puts, as many gets and {syncs} syncs, none failed and none lost"

    def _raise_failures(self) -> None:
        for worker in self._workers:
            if worker.done():
                worker.result()

    def _repeat(self, job: int) -> None:
        while not self._stopping.is_set():
            self._jobs[job](self._rounds[job])
            self._rounds[job] += 1

    def _write(self, pairs: list[tuple[Version, Version]], number: int) -> None:
        """Writes a new key, and replaces one with the context that the other version has read."""
        writer, reader = pairs[number % 2]
        self.keys.put(writer, f"key-{number}")
        self.keys.get(reader, f"key-{number}")
        self.keys.put(writer, "key-0", context=self.keys.get(reader, "key-0"))

    def _shop(self, shopper: Shopper, number: int) -> None:
        item = ["milk", "eggs", "rice", "limes", "bread"][number % 5]
        shopper.ask("add", f"1 {item}")
        self.added[shopper][item] += 1
        shopper.sync()
