"""Chooses when the power goes, and which of the unsynced pages reach the disk."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from .disk import (
    PAGE,
    ROOT,
    Disk,
    Event,
    Image,
    Inode,
    Naming,
    PageVersion,
    Survivors,
    Sync,
    Write,
    walk,
)
from .recording import Recording

Pages = list[PageVersion]
# Of all cuts, those that fall just before an fsync ends, when there is most to tear.
AT_FSYNCS = 0.85


@dataclass
class Cut:
    """A crash image, the moment just before which the power went, and both in words."""

    image: Image
    moment: int
    story: str


def all_but_one_page(pages: Pages, random: Random) -> Pages:
    """Headers and end marks lie at the ends of a write, so those pages are lost more often."""
    write = one_write(pages, random)
    lost = random.choice([write[0], write[-1], *random.choices(pages, k=4)])
    return [p for p in pages if (p.inode, p.page) != (lost.inode, lost.page) or p.at < lost.at]


def one_write(pages: Pages, random: Random) -> Pages:
    at = random.choice(sorted({page.at for page in pages}))
    return [page for page in pages if page.at == at]


def all_but_one_write(pages: Pages, random: Random) -> Pages:
    lost = set(one_write(pages, random))
    return [page for page in pages if page not in lost]


def at_random(pages: Pages, random: Random) -> Pages:
    share = random.choice([0.1, 0.5, 0.9])
    return [page for page in pages if random.random() < share]


# Each way to choose the pages that survive, and how often it is taken.
SUBSETS: dict[str, tuple[int, Callable[[Pages, Random], Pages]]] = {
    "none": (2, lambda pages, _: []),
    "all": (1, lambda pages, _: pages),
    "all but one page": (6, all_but_one_page),
    "all but one write": (2, all_but_one_write),
    "one page": (1, lambda pages, random: [random.choice(pages)]),
    "the first few": (2, lambda pages, random: pages[: random.randrange(len(pages))]),
    "the last few": (2, lambda pages, random: pages[random.randrange(len(pages)) :]),
    "a random part": (4, at_random),
}


def choose_survivors(disk: Disk, random: Random) -> tuple[Survivors, str]:
    pages, namings = disk.unsynced_pages(), len(disk.unsynced_namings)
    (subset,) = random.choices(list(SUBSETS), [weight for weight, _ in SUBSETS.values()])

    def progress(steps: int) -> int:
        """How far a length or the names got. Mostly all the way, or few torn pages would show."""
        if subset == "none":
            return 0
        return steps if subset == "all" or random.random() < 0.7 else random.randint(0, steps)

    survivors = Survivors(SUBSETS[subset][1](pages, random) if pages else [], {}, progress(namings))
    behind = 0
    for inode, file in disk.files.items():
        lengths = file.lengths()
        survivors.lengths[inode] = lengths[progress(len(lengths) - 1)]
        behind += survivors.lengths[inode] != lengths[-1]
    return survivors, (
        f"kept {len(survivors.pages)} of {len(pages)} unsynced page versions ({subset}) "
        f"and {survivors.namings} of {namings} changes of names; old lengths: {behind}"
    )


class FsyncKind(NamedTuple):
    """What makes fsyncs alike: the sort of file, and the shape of the writes that they cover."""

    # The path without its numbers, or nothing for a folder.
    file: str
    # The binary digits of the number of pages. Blank pages, as sled writes at each open, are apart.
    size: int
    has_blanks: bool
    is_scattered: bool


def kind_of(path: str, writes: list[Write]) -> FsyncKind:
    filled = [write for write in writes if any(write.data)]
    pages = -(-sum(len(write.data) for write in filled) // PAGE)
    gaps = (a.offset + len(a.data) != b.offset for a, b in itertools.pairwise(filled))
    file = re.sub(r"\.tmp\w+|\d[\dA-F]*", "", path)
    return FsyncKind(file, pages.bit_length(), len(filled) < len(writes), any(gaps))


def choose_events(recording: Recording, count: int, random: Random) -> list[int]:
    """The numbers of the events that the power interrupts. One past the last stands for the end.

    A kind of fsync is drawn first, and the larger ones more often. So the one flush among a
    thousand small commits gets its share.
    """
    groups = defaultdict[FsyncKind, list[int]](list)
    unsynced = defaultdict[Inode, list[Write]](list)
    for number, event in enumerate(recording.events):
        if isinstance(event, Write):
            unsynced[event.inode].append(event)
        elif isinstance(event, Sync):
            path = "" if event.inode.is_folder else recording.paths[event.inode]
            groups[kind_of(path, unsynced.pop(event.inode, []))].append(number)
    weights, end = [2 + kind.size**2 for kind in groups], len(recording.events)

    def choose() -> int:
        if groups and random.random() < AT_FSYNCS:
            return random.choice(random.choices(list(groups.values()), weights)[0])
        return end if random.random() < 0.1 else random.randint(0, end)

    return sorted(choose() for _ in range(count))


def describe(event: Event, disk: Disk) -> str:
    if isinstance(event, Naming):
        return f"before a change of the name {event.entries[-1][1]}"
    verb = "in an fsync of" if isinstance(event, Sync) else "before a write to"
    paths = {inode: path for path, inode in walk(disk.names)} | {ROOT: "the top folder"}
    return f"{verb} {paths.get(event.inode, 'a removed file')}"


def cuts(recording: Recording, count: int, random: Random) -> Iterator[Cut]:
    disk, events, done = Disk(recording.start), recording.events, 0
    for number in choose_events(recording, count, random):
        for event in events[done:number]:
            disk.apply(event)
        done = number
        survivors, kept = choose_survivors(disk, random)
        moment, when = recording.now() + 1, "at the end"
        if number < len(events):
            moment, when = events[number].at, describe(events[number], disk)
        yield Cut(disk.after_cut(survivors), moment, f"cut {when}, {kept}")
