"""A model of a file system, which knows what is durable and builds what a power cut can leave.

- An fsync of a file makes durable its writes that ended before the fsync began, and its length.
- Until then each page is, by itself, as it was or as any later write left it, and the length is any
  that the file has had. A page that was never stored reads as zeros.
- Names change in the order of the calls, as in a journal, and a rename is atomic. An fsync of a
  folder makes its changes durable, and so all earlier changes of names.

A *moment* is a position in the recording. Each event has the moment `at` which its call ended.
"""

import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

PAGE = 4096


class Inode(NamedTuple):
    """A file or a folder, whatever names it has."""

    number: int
    is_folder: bool = False


ROOT = Inode(0, is_folder=True)


@dataclass(frozen=True)
class Write:
    at: int
    inode: Inode
    offset: int
    data: bytes

    def pages(self) -> Iterator[tuple[int, int, bytes]]:
        """The page, offset and data of each of its parts."""
        end = self.offset + len(self.data)
        for page in range(self.offset // PAGE, -(-end // PAGE)):
            start = max(self.offset, page * PAGE)
            yield page, start, self.data[start - self.offset : (page + 1) * PAGE - self.offset]


@dataclass(frozen=True)
class Resize:
    at: int
    inode: Inode
    length: int


@dataclass(frozen=True)
class Naming:
    """A creation, rename or removal: in each folder, what the name now stands for."""

    at: int
    entries: tuple[tuple[Inode, str, Inode | None], ...]


@dataclass(frozen=True)
class Sync:
    at: int
    inode: Inode
    began: int


Event = Write | Resize | Naming | Sync
Names = defaultdict[Inode, dict[str, Inode]]


@dataclass
class Content:
    """A file's bytes. From the end of `data` to `length` is a hole."""

    data: bytearray = field(default_factory=bytearray)
    length: int = 0

    def copy(self) -> "Content":
        return Content(self.data.copy(), self.length)

    def write(self, offset: int, data: bytes) -> None:
        self.data.extend(bytes(max(0, offset - len(self.data))))
        self.data[offset : offset + len(data)] = data
        self.length = max(self.length, len(self.data))

    def resize(self, length: int) -> None:
        del self.data[length:]
        self.length = length

    def read(self, offset: int, count: int) -> bytes:
        return bytes(self.data[offset : offset + count]).ljust(count, b"\0")


# A crash image: each path's content, or None for a folder. A folder comes before what it holds.
Image = dict[str, Content | None]


class Length(NamedTuple):
    """A length that a file had, once `changes` of its unsynced changes had ended."""

    changes: int
    length: int


class PageVersion(NamedTuple):
    """A page as the unsynced change number `change` of its file left it, at the moment `at`."""

    at: int
    inode: Inode
    page: int
    change: int


@dataclass
class Survivors:
    """What reached the disk without an fsync. Of a page's versions, the latest counts."""

    pages: list[PageVersion] = field(default_factory=list)
    lengths: dict[Inode, Length] = field(default_factory=dict)
    namings: int = 0


@dataclass
class File:
    durable: Content = field(default_factory=Content)
    unsynced: list[Write | Resize] = field(default_factory=list)
    # As a reader sees it.
    length: int = 0

    def change(self, event: Write | Resize) -> None:
        self.unsynced.append(event)
        if isinstance(event, Write):
            self.length = max(self.length, event.offset + len(event.data))
        else:
            self.length = event.length

    def sync(self, began: int) -> None:
        for event in self.unsynced:
            if event.at <= began:
                change(self.durable, event)
        self.unsynced = [event for event in self.unsynced if event.at > began]

    def current(self) -> Content:
        """What a reader sees."""
        content = self.durable.copy()
        for event in self.unsynced:
            change(content, event)
        return content

    def lengths(self) -> list[Length]:
        """Those that a power cut can leave, oldest first. A write grows a file page by page."""
        lengths = [Length(0, self.durable.length)]
        for number, event in enumerate(self.unsynced):
            if isinstance(event, Resize):
                lengths.append(Length(number + 1, event.length))
            elif (end := event.offset + len(event.data)) > lengths[-1].length:
                first = max(event.offset, lengths[-1].length) // PAGE * PAGE + PAGE
                lengths += [Length(number, length) for length in range(first, end, PAGE)]
                lengths.append(Length(number + 1, end))
        return lengths

    def torn(self, versions: dict[int, int], length: Length) -> Content:
        """The file with each page in `versions` as that change left it, and the others old."""
        content, limit = self.durable.copy(), sys.maxsize
        for number, event in enumerate(self.unsynced):
            if isinstance(event, Write):
                for page, offset, data in event.pages():
                    if number <= versions.get(page, -1) and offset < limit:
                        content.write(offset, data[: limit - offset])
            elif number < length.changes:
                content.resize(event.length)
            else:
                # What follows a truncation goes to new blocks, which are lost with it.
                limit = min(limit, event.length)
        content.resize(length.length)
        return content


def change(content: Content, event: Write | Resize) -> None:
    if isinstance(event, Write):
        content.write(event.offset, event.data)
    else:
        content.resize(event.length)


def rename(names: Names, naming: Naming) -> None:
    for folder, name, inode in naming.entries:
        if inode is None:
            del names[folder][name]
        else:
            names[folder][name] = inode


def walk(names: Names, folder: Inode = ROOT, prefix: str = "") -> Iterator[tuple[str, Inode]]:
    for name, inode in sorted(names[folder].items()):
        yield prefix + name, inode
        if inode.is_folder:
            yield from walk(names, inode, f"{prefix}{name}/")


class Disk:
    """The state of a folder after the events so far. It starts as `image`, all of it durable."""

    def __init__(self, image: Image) -> None:
        self.files = defaultdict[Inode, File](File)
        self.names: Names = defaultdict(dict)
        self._durable_names: Names = defaultdict(dict)
        self.unsynced_namings: list[Naming] = []
        for number, (path, content) in enumerate(image.items(), 1):
            inode, (parent, name) = Inode(-number, content is None), os.path.split(path)
            folder = self.find(parent)
            assert folder, "a folder comes before what it holds"
            self.names[folder][name] = self._durable_names[folder][name] = inode
            if content:
                self.files[inode] = File(content.copy(), length=content.length)

    def find(self, path: str) -> Inode | None:
        inode: Inode | None = ROOT
        for name in Path(path).parts:
            inode = inode and self.names[inode].get(name)
        return inode

    def apply(self, event: Event) -> None:
        if isinstance(event, Naming):
            rename(self.names, event)
            self.unsynced_namings.append(event)
        elif not isinstance(event, Sync):
            self.files[event.inode].change(event)
        elif event.inode.is_folder:
            self._sync_folder(event)
        else:
            self.files[event.inode].sync(event.began)

    def _sync_folder(self, sync: Sync) -> None:
        count = 0
        for number, naming in enumerate(self.unsynced_namings, 1):
            if naming.at <= sync.began and any(sync.inode == entry[0] for entry in naming.entries):
                count = number
        for naming in self.unsynced_namings[:count]:
            rename(self._durable_names, naming)
        del self.unsynced_namings[:count]

    def unsynced_pages(self) -> list[PageVersion]:
        """Oldest first. Writing what the disk has already makes no new version."""
        versions = []
        for inode, file in self.files.items():
            changed, is_resized = set[int](), False
            for number, event in enumerate(file.unsynced):
                if isinstance(event, Resize):
                    is_resized = True
                    continue
                for page, offset, data in event.pages():
                    is_old = not is_resized and page not in changed
                    if not is_old or file.durable.read(offset, len(data)) != data:
                        changed.add(page)
                        versions.append(PageVersion(event.at, inode, page, number))
        return sorted(versions)

    def current(self) -> Image:
        """What a reader sees."""
        return {
            path: None if inode.is_folder else self.files[inode].current()
            for path, inode in walk(self.names)
        }

    def after_cut(self, survivors: Survivors) -> Image:
        names: Names = defaultdict(dict, {k: dict(v) for k, v in self._durable_names.items()})
        for naming in self.unsynced_namings[: survivors.namings]:
            rename(names, naming)
        versions = defaultdict[Inode, dict[int, int]](dict)
        for version in sorted(survivors.pages):
            versions[version.inode][version.page] = version.change

        def torn(inode: Inode) -> Content:
            file = self.files[inode]
            return file.torn(versions[inode], survivors.lengths.get(inode, file.lengths()[0]))

        return {path: None if inode.is_folder else torn(inode) for path, inode in walk(names)}


def save(image: Image, folder: Path) -> None:
    folder.mkdir(parents=True)
    for path, content in image.items():
        if content is None:
            (folder / path).mkdir()
        else:
            with (folder / path).open("wb") as file:
                file.write(content.data)
                file.truncate(content.length)


def load(folder: Path) -> Image:
    image: Image = {}
    for path in sorted(folder.rglob("*")):
        content = None if path.is_dir() else Content(bytearray(path.read_bytes()))
        if content:
            content.length = len(content.data)
        image[str(path.relative_to(folder))] = content
    return image


def differences(one: Image, other: Image) -> list[str]:
    """The paths at which two images differ."""

    def plain(content: Content | None) -> bytearray | None:
        return content.data.ljust(content.length, b"\0") if content else None

    both = one.keys() & other.keys()
    unlike = {path for path in both if plain(one[path]) != plain(other[path])}
    return sorted(unlike | (one.keys() ^ other.keys()))
