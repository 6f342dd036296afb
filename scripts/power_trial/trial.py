"""Records a store at work, and has the real binary examine the crash images."""

import json
import shutil
import sys
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from servers import Cluster, Failed

from .cuts import cuts
from .disk import Image, Write, load, save
from .ledger import Allowed
from .recording import Recording, Unrecorded
from .store import Store

# Of the images, those whose recovery is cut short by a second power cut.
CUT_TWICE = 0.15
# Failures beyond these are only counted: an image can take 100 MB.
KEPT_PER_KIND = 3
# strace cannot order calls that overlap, nor always tell the result of one that a kill meets. A
# recording that differs from the real files is never used; a way to write that it misses fails all.
RECORDINGS = 4
# Roughly the bytes of all the images that are examined at one time.
MEMORY = 600 << 20


@dataclass
class Case:
    """A crash image, what it may hold, how it came about, and what is wrong with it."""

    image: Image
    allowed: Allowed
    story: str
    is_cut_twice: bool = False
    failure: str = ""


@dataclass
class Trial:
    """The images of one side, node or device."""

    cluster: Cluster
    side: str
    store: type[Store]
    seed: int
    keep: Path
    images: int = 0
    cut_twice: int = 0
    failures: Counter[str] = field(default_factory=Counter)

    def run(self, count: int) -> None:
        shares, percent = self.store.workloads(), 0
        for workload, share in shares.items():
            percent += share
            if images := count * percent // 100 - self.images:
                self._run_workload(workload, images)

    def replay(self, kept: Path, allowed: Allowed) -> None:
        with self._store(load(kept / "image"), allowed, is_recorded=False) as store:
            store.examine()

    def summary(self) -> str:
        kinds = "".join(f"; {kind}: {count}" for kind, count in self.failures.most_common())
        failed = self.failures.total()
        return (
            f"{self.side}: {self.images} images, {self.cut_twice} cut twice; {failed} fail{kinds}"
        )

    def _run_workload(self, workload: str, images: int) -> None:
        store, random = self._record(workload, images), Random(f"{self.seed} cuts of {workload}")
        assert store.recording
        written = sum(len(e.data) for e in store.recording.events if isinstance(e, Write))
        at_once = max(1, min(store.AT_ONCE, MEMORY // (written + 1)))
        before, running = self.failures.total(), deque[Future[Case]]()
        with ThreadPoolExecutor(at_once) as pool:
            for cut in cuts(store.recording, images, random):
                case = Case(cut.image, store.ledger.allowed(cut.moment), f"{workload}, {cut.story}")
                case.is_cut_twice = random.random() < CUT_TWICE
                running.append(pool.submit(self._judge, case, Random(random.random())))
                if len(running) > at_once:
                    self._count(running.popleft().result())
            for future in running:
                self._count(future.result())
        failed = self.failures.total() - before
        print(f"{self.side}, {workload}: {failed} of {images} fail", flush=True)

    def _record(self, workload: str, images: int, tries: int = RECORDINGS) -> Store:
        try:
            with self._store({}, {}, is_recorded=True) as store:
                store.work(workload, images, Random(f"{self.seed} {workload}"))
        except Unrecorded as error:
            if tries == 1:
                raise
            print(f"{self.side}, {workload}: recording it again, since {error}", flush=True)
            return self._record(workload, images, tries - 1)
        return store

    @contextmanager
    def _store(self, image: Image, allowed: Allowed, is_recorded: bool) -> Iterator[Store]:
        with TemporaryDirectory(dir=self.cluster.folder) as scratch:
            folder = Path(scratch, "disk")
            save(image, folder)
            recording = Recording(folder, image) if is_recorded else None
            yield self.store(self.cluster, folder, recording, allowed)

    def _judge(self, case: Case, random: Random) -> Case:
        """Examines the image. Gives the case, or that of its second cut, with any failure."""
        try:
            with self._store(case.image, case.allowed, case.is_cut_twice) as store:
                store.examine()
            if store.recording:
                cut = next(cuts(store.recording, 1, random))
                story = f"{case.story}; then, in its recovery, {cut.story}"
                case = Case(cut.image, store.ledger.allowed(cut.moment), story, is_cut_twice=True)
                with self._store(case.image, case.allowed, is_recorded=False) as store:
                    store.examine()
        except Failed as failure:
            case.failure = str(failure)
            case.is_cut_twice &= not store.recording
        return case

    def _count(self, case: Case) -> None:
        self.images += 1
        self.cut_twice += case.is_cut_twice
        if not case.failure:
            return
        kind = case.failure.partition(":")[0]
        self.failures[kind] += 1
        print(f"{self.side} image {self.images}: {case.story}\n    {case.failure}", flush=True)
        if self.failures[kind] <= KEPT_PER_KIND:
            kept = self.keep / f"{self.side}-{self.seed}-{self.images}"
            shutil.rmtree(kept, ignore_errors=True)
            save(case.image, kept / "image")
            facts = {"side": self.side, "story": case.story, "allowed": case.allowed}
            # A node's folder opens only with the secret that this run made up.
            facts["secret"] = self.cluster.secret
            (kept / "case.json").write_text(json.dumps(facts, indent=1))
            print(f"    replay: {sys.argv[0]} --binary {self.cluster.binary} --replay {kept}")
