"""The share of requests that were served, and of writes that were stored.

A request is *owed* an answer if, at every moment from its start to its end, its client could reach
a router that could reach W nodes. That is read off the faults, never off the outcome. Reaching
means that the server runs unfrozen and neither direction is cut; a lossy link still reaches.

A *write* is a put, or a sync of a list that its device has changed since its last good sync.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ..history import Command, Conditions, View

W = 2
REQUESTS = ("sync", "get", "put", "delete")
EDITS = ("add", "check", "remove")


@dataclass
class Service:
    requests: int = 0
    served: int = 0
    owed: int = 0
    # Owed and not served.
    misses: list[Command] = field(default_factory=list)

    def __add__(self, other: "Service") -> "Service":
        return Service(
            self.requests + other.requests,
            self.served + other.served,
            self.owed + other.owed,
            self.misses + other.misses,
        )

    def reaches(self, percent: float) -> bool:
        """Whether at least that share of what was owed was served. Nothing owed shows nothing."""
        return 100 * Fraction(self.owed - len(self.misses), self.owed or 1) >= Fraction(
            str(percent)
        )


def can_reach_quorum(client: str, now: Conditions) -> bool:
    def reaches(a: str, b: str) -> bool:
        return (a, b) not in now.cuts and (b, a) not in now.cuts

    routers = [router for router in now.routers if reaches(client, router)]
    return any(sum(reaches(router, node) for node in now.nodes) >= W for router in routers)


def during(command: Command, conditions: list[Conditions]) -> list[Conditions]:
    first, last = (
        bisect_right(conditions, moment, key=lambda c: c.since)
        for moment in (command.began, command.ended)
    )
    return conditions[max(first - 1, 0) : last]


def requests(commands: list[Command]) -> Iterator[Command]:
    return (command for command in commands if command.kind in REQUESTS)


def writes(commands: list[Command]) -> Iterator[Command]:
    """The puts, and the syncs that have edits to send."""
    views: dict[tuple[str, str], View] = {}
    unsent: set[tuple[str, str]] = set()
    for command in commands:
        copy = (command.client, command.subject)
        if command.kind == "put" or command.kind == "sync" and copy in unsent:
            yield command
        if command.kind == "sync" and command.status == 0:
            unsent.discard(copy)
        if command.view is not None:
            # Checking a checked item is no edit.
            if command.kind in EDITS and command.view != views.get(copy, {}):
                unsent.add(copy)
            views[copy] = command.view


def measure(commands: Iterator[Command], conditions: list[Conditions]) -> Service:
    service = Service()
    for command in commands:
        spans = during(command, conditions)
        is_owed = all(can_reach_quorum(command.client, span) for span in spans)
        service.requests += 1
        service.served += command.status == 0
        service.owed += is_owed
        if is_owed and command.status != 0:
            service.misses.append(command)
    return service
