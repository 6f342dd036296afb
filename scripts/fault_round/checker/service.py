"""The share of requests that were served.

A request is *owed* an answer if, at every moment from its start to its end, its client could reach
a router that could reach W nodes. That is read off the faults, never off the outcome. Reaching
means that the server runs unfrozen and neither direction is cut; a lossy link still reaches.
"""

from bisect import bisect_right
from dataclasses import dataclass, field

from ..history import Command, Conditions, History

W = 2
REQUESTS = ("sync", "get", "put", "delete")


@dataclass
class Service:
    requests: int = 0
    served: int = 0
    owed: int = 0
    # Owed and not served.
    misses: list[Command] = field(default_factory=list)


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


def measure(history: History) -> Service:
    service = Service()
    for command in (c for c in history.commands if c.kind in REQUESTS):
        spans = during(command, history.conditions)
        is_owed = all(can_reach_quorum(command.client, span) for span in spans)
        service.requests += 1
        service.served += command.status == 0
        service.owed += is_owed
        if is_owed and command.status != 0:
            service.misses.append(command)
    return service
