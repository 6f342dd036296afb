"""The faults of a round, as a pure function of its seed.

A round has five episodes. Each changes the members once, while one network fault follows another
and, beside them, one process fault follows another.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

NODES = ["n1", "n2", "n3", "n4", "n5"]
SPARES = ["n6", "n7"]
ROUTERS = ["r1", "r2"]
SHOPPERS = ["s1", "s2", "s3", "s4"]
WRITERS = ["w1", "w2", "w3", "w4"]
CHANGES = ["wipe", "join", "join", "leave", "remove"]
NETWORK_FAULTS = ["partition", "partition of nodes", "one-way partition", "loss"]
PROCESS_FAULTS = ["freeze node", "kill node", "freeze router", "kill router", "kill two nodes"]
FEWEST_NODES = 4
# Seconds. The longest outlasts every time-out of a request or a connection.
SHORTEST, LONGEST = 1.0, 5.0

Link = tuple[str, str]


@dataclass(frozen=True)
class Step:
    # Seconds into its episode.
    at: float
    action: str
    hosts: tuple[str, ...] = ()
    links: tuple[Link, ...] = ()
    percent: int = 100

    def __str__(self) -> str:
        share = f" {self.percent}%" if self.percent < 100 else ""
        return " ".join([self.action + share, *self.hosts])


def episodes(seed: int, seconds: float) -> list[list[Step]]:
    rng, length = Random(seed), seconds / len(CHANGES)
    network, process = deck(rng, NETWORK_FAULTS), deck(rng, PROCESS_FAULTS)
    nodes, spares, planned = list(NODES), list(SPARES), []
    for change in order_of_changes(rng):
        node = spares.pop(0) if change == "join" else rng.choice(nodes)
        nodes += [node] if change == "join" else []
        steps = [Step(rng.uniform(0, length / 2), change, (node,))]
        for start, end in spells(rng, length):
            steps += [network_fault(rng, start, next(network), nodes), Step(end, "heal")]
        for start, end in spells(rng, length):
            steps += process_fault(rng, start, end, next(process), nodes)
        planned.append(sorted(steps, key=lambda step: step.at))
        if change in ("leave", "remove"):
            nodes.remove(node)
    return planned


def deck(rng: Random, kinds: list[str]) -> Iterator[str]:
    """Every kind once, then every kind again, so that a short round has them all."""
    while True:
        yield from rng.sample(kinds, len(kinds))


def order_of_changes(rng: Random) -> list[str]:
    growth = {"join": 1, "wipe": 0, "leave": -1, "remove": -1}
    while True:
        order = rng.sample(CHANGES, len(CHANGES))
        if len(NODES) + min(itertools.accumulate(map(growth.__getitem__, order))) >= FEWEST_NODES:
            return order


def spells(rng: Random, length: float) -> Iterator[tuple[float, float]]:
    start = rng.uniform(0, 0.3)
    while start < length - SHORTEST / 2:
        end = min(length, start + rng.uniform(SHORTEST, LONGEST))
        yield start, end
        start = end + rng.uniform(0.01, 0.3)


def network_fault(rng: Random, at: float, kind: str, nodes: list[str]) -> Step:
    side = rng.sample(nodes, rng.randint(1, len(nodes) // 2))
    hosts = nodes if kind == "partition of nodes" else nodes + ROUTERS + SHOPPERS + WRITERS
    if kind != "partition of nodes":
        side += rng.sample(ROUTERS, rng.randint(0, 1))
        side += rng.sample(SHOPPERS + WRITERS, rng.randint(0, 3))
    outward = [(a, b) for a in side for b in hosts if b not in side]
    inward = [(b, a) for a, b in outward]
    links = rng.choice([outward, inward]) if kind == "one-way partition" else outward + inward
    percent = rng.choice([5, 10, 20, 30]) if kind == "loss" else 100
    return Step(at, kind, tuple(sorted(side)), tuple(links), percent)


def process_fault(rng: Random, start: float, end: float, kind: str, nodes: list[str]) -> list[Step]:
    hosts = tuple(rng.sample(ROUTERS if "router" in kind else nodes, 2 if "two" in kind else 1))
    harm, cure = ("freeze", "thaw") if "freeze" in kind else ("kill", "restart")
    return [Step(start, harm, hosts), Step(end, cure, hosts)]
