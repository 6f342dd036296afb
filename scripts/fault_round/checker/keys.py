"""Raw keys: a write replaces the values of the get that gave its context, and no others.

A write that was not acknowledged may or may not have taken effect.
"""

from collections.abc import Callable

from ..history import Command
from .findings import Findings


def writes_of(commands: list[Command]) -> list[tuple[Command, set[str]]]:
    """Each write, with the values that it replaces."""
    seen = {c.context: set(c.values) for c in commands if c.kind == "get" and c.status == 0}
    return [(c, seen[c.context] if c.context else set()) for c in commands if c.kind != "get"]


def replaced(commands: list[Command], took_effect: Callable[[Command], bool]) -> set[str]:
    """What those writes replaced, and what the puts that they replaced had replaced."""
    gone: set[str] = set()
    for write, seen in reversed(writes_of(commands)):
        if took_effect(write) or gone.intersection(write.values):
            gone |= seen
    return gone


def check(findings: Findings, key: str, commands: list[Command], final: list[str]) -> None:
    puts = {c.values[0]: c for c in commands if c.kind == "put"}
    for values in [final, *(c.values for c in commands if c.kind == "get")]:
        for value in values:
            if value not in puts:
                findings.add("invented", f"{value} in {key}")
            elif values.count(value) > 1:
                findings.add("doubled", f"{value} in {key}")

    def is_certain(write: Command) -> bool:
        return write.status == 0 or any(value in final for value in write.values)

    for value in replaced(commands, is_certain).intersection(final):
        findings.add("resurrected", f"{value} in {key}")
    # A delete that was not acknowledged leaves no trace to tell by.
    excused = replaced(commands, lambda write: is_certain(write) or write.kind == "delete")
    for value, put in puts.items():
        if put.status == 0 and value not in final and value not in excused:
            findings.add("lost", f"{value} in {key}")


def stale_reads(commands: list[Command]) -> int:
    writes = writes_of(commands)

    def is_stale(get: Command) -> bool:
        done = [(w, seen) for w, seen in writes if w.status == 0 and w.ended < get.began]
        excused = {value for w, seen in writes if w.began < get.ended for value in seen}
        missed = {value for w, _ in done for value in w.values} - excused - set(get.values)
        return bool(missed) or any(seen.intersection(get.values) for _, seen in done)

    return sum(is_stale(c) for c in commands if c.kind == "get" and c.status == 0)
