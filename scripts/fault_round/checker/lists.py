"""Lists: an edit affects the adds that its author saw, and no others.

The digits of an item's count say which adds are in it, so each add is followed by itself.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..history import BASE, Command, ListAtEnd, View, Visit
from .findings import Findings

# An item, and the count of one add to it.
Add = tuple[str, int]


@dataclass
class Fate:
    """The edits that bear on one add."""

    added: Command
    checks: list[Command] = field(default_factory=list)
    removals: list[Command] = field(default_factory=list)
    # An open item hides the adds that were bought, so its removal may have taken them unseen.
    maybe_removed: bool = False


def digits(view: View) -> Iterator[tuple[Add, int]]:
    for item, (count, _) in view.items():
        for place, digit in enumerate(reversed(str(count))):
            if digit != "0":
                yield (item, BASE**place), int(digit)


def adds_in(view: View) -> set[Add]:
    return {add for add, _ in digits(view)}


def fates_of(commands: list[Command]) -> dict[Add, Fate]:
    done = [command for command in commands if command.status == 0]
    fates = {(c.item, c.count): Fate(c) for c in done if c.kind == "add"}
    views = defaultdict[str, View](dict)
    for command in done:
        before = views[command.client]
        views[command.client] = before if command.view is None else command.view
        if command.item not in before:
            continue
        is_checked = before[command.item][1]
        for add in adds_in({command.item: before[command.item]}) & fates.keys():
            if command.kind == "check":
                fates[add].checks.append(command)
            # Adding a checked item starts it afresh.
            elif command.kind == "remove" or is_checked:
                fates[add].removals.append(command)
        if command.kind == "remove" and not is_checked:
            for (item, _), fate in fates.items():
                fate.maybe_removed |= item == command.item and bool(fate.checks)
    return fates


class Judge:
    def __init__(self, findings: Findings, name: str, commands: list[Command]) -> None:
        self.findings, self.name, self.fates = findings, name, fates_of(commands)

    def describe(self, add: Add, edit: str = "add") -> str:
        return f"the {edit} of {add[1]} {add[0]} in {self.name}"

    def check_counts(self, view: View, where: str) -> None:
        for add, digit in digits(view):
            if add not in self.fates:
                self.findings.add("invented", self.describe(add), where)
            elif digit > 1:
                self.findings.add("doubled", self.describe(add), where)

    def check_device(self, commands: list[Command]) -> None:
        """Nothing leaves a device's list without a cause, and nothing removed comes back to it."""
        before: set[Add] = set()
        gone: set[Add] = set()
        for command in commands:
            if command.view is None:
                continue
            where, shown = f"on {command.client} at {command.ended:.2f}", adds_in(command.view)
            self.check_counts(command.view, where)
            for add in shown & gone:
                self.findings.add("resurrected", self.describe(add), where)
            own = {(command.item, command.count)} if command.kind == "add" else set()
            for add in (before | own) - shown & self.fates.keys():
                fate = self.fates[add]
                checked = any(check.began <= command.ended for check in fate.checks)
                removals = [removal for removal in fate.removals if removal.began <= command.ended]
                if not checked and not removals:
                    self.findings.add("lost", self.describe(add), where)
                elif not checked or command in removals:
                    gone.add(add)
            before = shown

    def check_visit(self, visit: Visit, sent_until: dict[str, float], where: str) -> None:
        """The cluster has each device's edits up to that moment, and perhaps later ones."""

        def is_sent(edit: Command) -> bool:
            return edit.client in sent_until and edit.ended <= sent_until[edit.client]

        self.check_counts(visit.view, where)
        self.check_counts(visit.unchecked, where)
        present = adds_in(visit.unchecked)
        still_open = adds_in({item: shown for item, shown in visit.view.items() if not shown[1]})
        for add, fate in self.fates.items():
            if add not in present:
                if is_sent(fate.added) and not fate.removals and not fate.maybe_removed:
                    self.findings.add("lost", self.describe(add), where)
            elif any(map(is_sent, fate.removals)):
                self.findings.add("resurrected", self.describe(add), where)
            elif add in still_open and any(map(is_sent, fate.checks)):
                self.findings.add("lost", self.describe(add, "check"), where)
            elif add not in still_open and not fate.checks:
                self.findings.add("invented", self.describe(add, "check"), where)


def check(findings: Findings, name: str, commands: list[Command], end: ListAtEnd) -> None:
    judge, devices = Judge(findings, name, commands), {command.client for command in commands}
    for device in sorted(devices):
        judge.check_device([command for command in commands if command.client == device])
    synced = {c.client: c.began for c in commands if c.kind == "sync" and c.status == 0}
    judge.check_visit(end.first, synced, "in the cluster")
    judge.check_visit(end.last, dict.fromkeys(devices, float("inf")), "at the end")
    for device, view in end.devices.items():
        if view != end.last.view:
            findings.add("disagreeing", f"{name} on {device} differs from the cluster's")
