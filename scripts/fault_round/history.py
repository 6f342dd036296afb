"""What a round leaves for the checker: plain data, as the commands printed it."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

# A list as `show` gives it: each item's count, and whether it is checked.
View = dict[str, tuple[int, bool]]
# Each add to an item has a power of this to itself, so the digits of a count name the adds in it.
BASE = 10
# The exit status of a command that found no server or no quorum.
NO_QUORUM = 3


@dataclass
class Command:
    """One run of `cesto`. Times are in seconds, all from one clock."""

    client: str
    # add, check, remove, show or sync on a list; get, put or delete on a raw key.
    kind: str
    subject: str
    began: float
    ended: float
    status: int = 0
    error: str = ""
    item: str = ""
    count: int = 0
    # The device's list afterwards.
    view: View | None = None
    # What a put wrote, which no other put writes, or what a get found.
    values: list[str] = field(default_factory=list)
    # What a write was given, or what a get gave.
    context: str = ""


@dataclass
class Conditions:
    """The faults in force from this moment until the next."""

    since: float
    event: str
    # The servers that run and are not frozen.
    nodes: list[str]
    routers: list[str]
    # Links that carry nothing, as sender and receiver. A link that only loses packets is not cut.
    cuts: list[tuple[str, str]] = field(default_factory=list)


@dataclass
class Copy:
    node: str
    hint_for: str | None
    digest: str | None


@dataclass
class KeyAtEnd:
    primaries: list[str]
    # As they were before the read that gave `values`, since a read repairs.
    copies: list[Copy]
    values: list[str]


@dataclass
class Visit:
    """What a new device finds in the cluster."""

    view: View
    # After it has unchecked everything: an open item's count leaves out the adds that were bought.
    unchecked: View


@dataclass
class ListAtEnd:
    # Before the devices have had a chance to refill the cluster.
    first: Visit
    # After all have synced.
    last: Visit
    devices: dict[str, View]


@dataclass
class History:
    commands: list[Command]
    conditions: list[Conditions]
    keys: dict[str, KeyAtEnd]
    lists: dict[str, ListAtEnd]
    # Over all nodes, and with the lists, which `admin inspect` does not show.
    stored_copies: int
    keys_to_repair: int

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)))

    @staticmethod
    def load(path: Path) -> "History":
        def view(items: View) -> View:
            return {name: (count, checked) for name, (count, checked) in items.items()}

        def visit(views: dict[str, View]) -> Visit:
            return Visit(view(views["view"]), view(views["unchecked"]))

        data = json.loads(path.read_text())
        data["commands"] = [
            Command(**c | {"view": c["view"] and view(c["view"])}) for c in data["commands"]
        ]
        data["conditions"] = [
            Conditions(**c | {"cuts": [(a, b) for a, b in c["cuts"]]}) for c in data["conditions"]
        ]
        for key, end in data["keys"].items():
            data["keys"][key] = KeyAtEnd(**end | {"copies": [Copy(**c) for c in end["copies"]]})
        for name, end in data["lists"].items():
            devices = {device: view(items) for device, items in end["devices"].items()}
            data["lists"][name] = ListAtEnd(visit(end["first"]), visit(end["last"]), devices)
        return History(**data)
