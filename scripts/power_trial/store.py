"""What the trial needs of a node's store and of a device's."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from random import Random

from servers import Cluster

from .ledger import Allowed, Ledger
from .recording import Recording


class Store(ABC):
    """A real store in `folder`. With a `recording`, each of its processes runs under strace."""

    # How many images to examine at a time.
    AT_ONCE = min(4, os.cpu_count() or 1)

    def __init__(
        self, cluster: Cluster, folder: Path, recording: Recording | None, allowed: Allowed
    ) -> None:
        self.cluster, self.folder, self.recording = cluster, folder, recording
        self.allowed = allowed
        self.ledger = Ledger(recording.now if recording else lambda: 0, allowed)

    @staticmethod
    @abstractmethod
    def workloads() -> dict[str, int]:
        """The name of each, and the percentage of the images that it gives."""

    @abstractmethod
    def work(self, workload: str, images: int, random: Random) -> None:
        """Makes the store and writes to it, for long enough to give that many different images."""

    @abstractmethod
    def examine(self) -> None:
        """Fails unless the store opens, holds what is allowed, and takes a further write."""
