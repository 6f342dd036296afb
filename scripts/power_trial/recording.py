"""Runs processes under strace, and turns their calls into the events of one folder."""

import itertools
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .disk import Disk, Event, Image, Inode, Naming, Resize, Sync, Write, differences, load

# `sync_file_range` is not among them: it flushes no cache, so it makes nothing durable.
MODELLED = (
    "open openat close dup dup2 dup3 fcntl lseek read write writev pwrite64 pwritev ftruncate "
    "fallocate copy_file_range fsync fdatasync mkdir mkdirat rmdir unlink unlinkat "
    "rename renameat renameat2 link linkat"
)
# Other ways to change a file, or to make it durable. A store that uses one stops the trial.
REFUSED = "creat openat2 truncate pwritev2 sendfile splice symlink symlinkat syncfs mmap"
NAMINGS = ("open", "mkdir", "rmdir", "unlink", "rename", "link")
# With these options every string and path is in hex, so no comma or bracket is ambiguous.
STRACE = ["strace", "-f", "-qq", "-y", "-xx", "-s100000000", "--seccomp-bpf", "--signal=none"]
UNFINISHED = b" <unfinished ...>"
# The result of a call that the end of its process cut short.
UNKNOWN = -1


class Unrecorded(Exception):
    """The recording misses something that the store did, so its images would prove nothing."""


@dataclass
class Call:
    """A system call that did not fail, with the moments of its start and its end."""

    name: str
    args: list[bytes]
    result: int
    began: int
    at: int


@dataclass
class OpenFile:
    inode: Inode
    appends: bool
    position: int = 0


def read_calls(lines: Iterator[bytes], moment: int) -> Iterator[Call]:
    """In the order of their ends. A line's moment is `moment` plus its position in the output."""
    unfinished: dict[bytes, tuple[int, bytes]] = {}
    for line in lines:
        began, moment = moment, moment + len(line)
        thread, text = line.split(maxsplit=1)
        if text.startswith(b"close("):
            # Another thread can get the same descriptor before this call is seen to end.
            yield parse(text, 0, began, moment)
        if text.endswith(UNFINISHED + b"\n"):
            unfinished[thread] = began, text.removesuffix(UNFINISHED + b"\n")
            continue
        if text.startswith(b"<... "):
            began, start = unfinished.pop(thread)
            text = start + text.partition(b" resumed>")[2]
        call, _, outcome = text.rpartition(b" = ")
        if outcome.startswith(b"?") and b"ERESTART" not in outcome:
            unfinished[thread] = began, call.replace(UNFINISHED, b"")
        elif (result := number_in(outcome)) >= 0 and not call.startswith(b"close("):
            yield parse(call, result, began, moment)
    for began, call in unfinished.values():
        yield parse(call, UNKNOWN, began, moment)


def parse(call: bytes, result: int, began: int, at: int) -> Call:
    name, _, args = call.rstrip().removesuffix(b")").partition(b"(")
    return Call(name.decode(), args.split(b", "), result, began, at)


def unhex(text: bytes) -> bytes:
    return bytes.fromhex(text.translate(None, b"\\x").decode())


def strings(args: list[bytes]) -> bytes:
    return b"".join(unhex(arg.split(b'"')[1]) for arg in args if b'"' in arg)


def number_in(arg: bytes) -> int:
    """The descriptor or result that it starts with, or -1."""
    number = re.match(rb"0x[0-9a-f]+|\d+", arg)
    return int(number[0], 0) if number else -1


def path_of(arg: bytes) -> str:
    """The path that strace gives beside a descriptor."""
    path = re.search(rb"<((?:\\x..)+)", arg)
    return os.fsdecode(unhex(path[1])) if path else ""


class Recording:
    """All that a series of processes, one at a time, does to `folder`, which starts as `image`."""

    def __init__(self, folder: Path, image: Image) -> None:
        self.folder, self.start = folder.resolve(), image
        self.events: list[Event] = []
        # The first name of each file and folder.
        self.paths: dict[Inode, str] = {}
        self._disk, self._numbers = Disk(image), itertools.count(1)
        self._open: dict[int, OpenFile] = {}
        self._output, self._earlier = self.folder.with_suffix(".strace"), 0

    def strace(self, *options: str) -> list[str]:
        """What to put before a command. Once that has ended, call `collect`."""
        # With a `?`, strace skips a call that this processor does not have.
        calls = ",".join(f"?{name}" for name in f"{MODELLED} {REFUSED}".split())
        return [*STRACE, f"--trace={calls}", "--raw=read", f"--output={self._output}", *options]

    def now(self) -> int:
        """The present moment. strace writes a call down before it lets the caller go on."""
        return self._earlier + (self._output.stat().st_size if self._output.exists() else 0)

    def process_id(self) -> int:
        """That of the process that strace has started."""
        with self._output.open("rb") as output:
            if line := output.readline():
                return int(line.split()[0])
        raise Unrecorded("strace has recorded nothing; check that it may trace processes here")

    def collect(self) -> None:
        with self._output.open("rb") as output:
            for call in read_calls(output, self._earlier):
                if call.result != UNKNOWN or self._settle(call):
                    self._follow(call)
        # The gap keeps what is acknowledged by the exit apart from the last call.
        self._earlier = self.now() + 1
        self._output.unlink()
        self._open.clear()
        if wrong := differences(self._disk.current(), load(self.folder)):
            raise Unrecorded(f"replaying the recording does not give the real {', '.join(wrong)}")

    def _add(self, event: Event) -> None:
        self.events.append(event)
        self._disk.apply(event)

    def _inside(self, path: str) -> str | None:
        whole = Path(os.path.normpath(path))
        return str(whole.relative_to(self.folder)) if whole.is_relative_to(self.folder) else None

    def _named(self, call: Call) -> list[str | None]:
        """The paths in a call, within the folder. Each may follow the folder that it starts at."""
        return [
            self._inside(os.path.join(path_of(before) or os.getcwd(), os.fsdecode(strings([arg]))))
            for before, arg in itertools.pairwise([b"", *call.args])
            if arg.startswith(b'"')
        ]

    def _name(self, call: Call, *entries: tuple[str, Inode | None]) -> None:
        changes = []
        for path, inode in entries:
            parent, name = os.path.split(path)
            changes.append((self._find(parent), name, inode))
            if inode:
                self.paths.setdefault(inode, path)
        self._add(Naming(call.at, tuple(changes)))

    def _find(self, path: str) -> Inode:
        if inode := self._disk.find(path):
            return inode
        raise Unrecorded(f"the recording does not show where {path} came from")

    def _settle(self, call: Call) -> bool:
        """Whether a call that was cut short took effect, by the real files. Sets its result."""
        file = self._open.get(number_in(call.args[0]))
        real = Path(path_of(call.args[0]))
        call.result = sys.maxsize
        if call.name.startswith(NAMINGS):
            paths = filter(None, self._named(call))
            return any((self.folder / p).exists() != bool(self._disk.find(p)) for p in paths)
        if not file or not real.is_file():
            return False
        if call.name == "ftruncate":
            return real.stat().st_size == int(call.args[1])
        if "write" not in call.name:
            return False
        data = strings(call.args)
        with real.open("rb") as stored:
            stored.seek(int(call.args[-1]) if call.name.startswith("p") else self._position(file))
            call.result = len(os.path.commonprefix([data, stored.read(len(data))]))
        return call.result > 0

    def _position(self, file: OpenFile) -> int:
        """Where its next write goes."""
        return self._disk.files[file.inode].length if file.appends else file.position

    def _follow(self, call: Call) -> None:
        if call.name in REFUSED.split():
            is_private = call.name == "mmap" and b"MAP_SHARED" not in call.args[3]
            paths = [*self._named(call), *(self._inside(path_of(arg)) for arg in call.args)]
            if any(paths) and not is_private:
                raise Unrecorded(f"the store calls {call.name}, which the trial does not model")
        elif call.name.startswith("open"):
            self._follow_open(call)
        elif call.name.startswith(NAMINGS):
            self._follow_naming(call)
        elif call.name == "close":
            self._open.pop(number_in(call.args[0]), None)
        elif file := self._open.get(number_in(call.args[0])):
            self._follow_file(call, file)

    def _follow_open(self, call: Call) -> None:
        (path,) = self._named(call)
        if path is None:
            return
        flags = next(arg for arg in call.args if arg.startswith(b"O_")).decode().split("|")
        if unknown := {"O_SYNC", "O_DSYNC", "O_TMPFILE"}.intersection(flags):
            raise Unrecorded(f"the store uses {unknown.pop()}, which the trial does not model")
        if "O_CREAT" in flags and not self._disk.find(path):
            self._name(call, (path, Inode(next(self._numbers))))
        inode = self._find(path)
        self.paths.setdefault(inode, path)
        if "O_TRUNC" in flags and self._disk.files[inode].length:
            self._add(Resize(call.at, inode, 0))
        self._open[call.result] = OpenFile(inode, appends="O_APPEND" in flags)

    def _follow_naming(self, call: Call) -> None:
        match self._named(call):
            case [str(path)] if call.name.startswith("mkdir"):
                self._name(call, (path, Inode(next(self._numbers), is_folder=True)))
            case [str(path)]:
                self._name(call, (path, None))
            case [str(old), str(new)] if call.name.startswith("link"):
                self._name(call, (new, self._find(old)))
            case [str(old), str(new)]:
                left = self._find(new) if b"RENAME_EXCHANGE" in call.args[-1] else None
                self._name(call, (old, left), (new, self._find(old)))

    def _follow_file(self, call: Call, file: OpenFile) -> None:
        args = call.args
        match call.name:
            case "write" | "writev":
                self._write(call, file, strings(args)[: call.result])
            case "pwrite64" | "pwritev":
                self._add(Write(call.at, file.inode, int(args[-1]), strings(args)[: call.result]))
            case "copy_file_range" if target := self._open.get(number_in(args[2])):
                source = self._disk.files[file.inode].current()
                self._write(call, target, source.read(file.position, call.result))
                file.position += call.result
            case "read":
                file.position += call.result
            case "lseek":
                file.position = call.result
            case "ftruncate":
                self._add(Resize(call.at, file.inode, int(args[1])))
            case "fallocate" if args[1] == b"0":
                length = max(self._disk.files[file.inode].length, int(args[2]) + int(args[3]))
                self._add(Resize(call.at, file.inode, length))
            case "fsync" | "fdatasync":
                self._add(Sync(call.at, file.inode, call.began))
            case name if name.startswith("dup") or name == "fcntl" and b"F_DUPFD" in args[1]:
                self._open[call.result] = file

    def _write(self, call: Call, file: OpenFile, data: bytes) -> None:
        file.position = self._position(file)
        if data:
            self._add(Write(call.at, file.inode, file.position, data))
        file.position += len(data)
