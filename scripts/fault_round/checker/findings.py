"""Broken promises, by kind."""

from typing import Literal, get_args

Kind = Literal["lost", "resurrected", "doubled", "invented", "disagreeing", "failed"]


class Findings:
    def __init__(self) -> None:
        self.by_kind: dict[Kind, dict[str, str]] = {kind: {} for kind in get_args(Kind)}

    def add(self, kind: Kind, what: str, where: str = "") -> None:
        """One edit counts once, in however many places it shows."""
        self.by_kind[kind].setdefault(what, where)

    def counts(self) -> dict[Kind, int]:
        return {kind: len(found) for kind, found in self.by_kind.items()}

    def lines(self) -> list[str]:
        return [
            f"{kind}: {what} {where}".strip()
            for kind, found in self.by_kind.items()
            for what, where in found.items()
        ]
