"""A file system of 64 MiB that a trial can fill, or make read-only."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from servers import Cluster, system


class SmallDisk:
    def __init__(self, cluster: Cluster, name: str) -> None:
        self.folder = cluster.folder / name
        self._ballast = self.folder / "ballast"
        self.folder.mkdir()
        system("mount", "-t", "tmpfs", "-o", "size=64m", "cesto-test", self.folder)
        cluster.callback(system, "umount", self.folder)

    def leave_free(self, size: int) -> None:
        surplus = shutil.disk_usage(self.folder).free - size
        # Whoever is being tried may be writing too.
        with suppress(OSError), self._ballast.open("ab", buffering=0) as ballast:
            ballast.write(bytes(max(surplus, 0)))

    def clear(self) -> None:
        self._ballast.unlink()

    @contextmanager
    def read_only(self) -> Iterator[None]:
        system("mount", "-o", "remount,ro", self.folder)
        yield
        system("mount", "-o", "remount,rw", self.folder)
