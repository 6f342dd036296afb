"""Raw keys, with what each must hold."""

import secrets
from functools import partial

from servers import check, eventually

from .stage import Stage, Version


class Keys:
    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.values: dict[str, set[str]] = {}

    def put(self, version: Version, key: str, size: int = 40, context: str = "") -> str:
        """Adds a sibling, or with a context replaces them all. Gives the value."""
        value = secrets.token_hex(size // 2)
        flags = [self.stage.server_flag(), *([f"--context={context}"] if context else [])]
        self.stage.ask(version, "kv", "put", key, "-", *flags, stdin=value)
        self.values[key] = {value} | (set() if context else self.values.get(key, set()))
        return value

    def put_many(self, version: Version, prefix: str, count: int = 12) -> None:
        for number in range(count):
            self.put(version, f"{prefix}-{number}")

    def delete(self, version: Version, key: str) -> None:
        self.stage.ask(version, "kv", "delete", key, self.stage.server_flag())
        self.values[key] = set()

    def get(self, version: Version, key: str, *flags: str) -> str:
        """Checks the key's values, and gives its context."""
        found = self.stage.ask(version, "kv", "get", key, *(flags or [self.stage.server_flag()]))
        held, wanted = ([v[:40] for v in values] for values in (found["values"], self.values[key]))
        check(set(found["values"]) == self.values[key], f"{key} has {held}, not {wanted}")
        return str(found["context"])

    def check_values(self, version: Version) -> None:
        for key in self.values:
            self.get(version, key)

    def primaries(self, version: Version, key: str) -> list[str]:
        return sorted(self.stage.admin(version, "locate", key)["primaries"])

    def is_in_place(self, version: Version, key: str) -> bool:
        """Whether the key is the same on all its primaries, and nowhere else. Repairs nothing."""
        copies = [c for c in self.stage.admin(version, "inspect", key)["copies"] if c["digest"]]
        holders = sorted(copy["node"] for copy in copies)
        return holders == self.primaries(version, key) and len({c["digest"] for c in copies}) == 1

    def check_copies(self, version: Version) -> None:
        """Waits until the cluster is settled with every copy in place, then checks the values."""
        self.stage.settle()
        for key in self.values:
            eventually(f"{key} is on all its nodes", partial(self.is_in_place, version, key))
        self.check_values(version)
