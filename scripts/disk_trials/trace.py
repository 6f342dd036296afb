"""Options for strace, and its output as calls with their times."""

import re
from dataclasses import dataclass
from pathlib import Path

TIMED = ["-ttt", "--syscall-times", "-yy", "-s4096"]
FAIL_FSYNCS = "--inject=fsync,fdatasync:error=EIO"
# Holds each fsync back, so that an acknowledgement which does not wait would show.
SLOW_FSYNCS = "--inject=fsync,fdatasync:delay_enter=150ms"


@dataclass(order=True)
class Call:
    began: float
    ended: float
    name: str
    file: str
    rest: str


def read_trace(output: Path) -> list[Call]:
    """The successful calls of all threads, by their start."""
    form = re.compile(r"([\d.]+) (\w+)\(\d+<(TCP:\[.*?\]|.*?)>(.*) = \d+.* <([\d.]+)>")
    files = output.parent.glob(f"{output.name}.*")
    lines = [form.fullmatch(line) for file in files for line in file.read_text().splitlines()]
    return sorted(
        Call(float(m[1]), float(m[1]) + float(m[5]), m[2], m[3], m[4]) for m in lines if m
    )
