"""What was written to a store and when, and so what it may hold after a power cut."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from servers import check

NOTHING = "nothing"
# For each key, the states that it may be in. A state is a short text that stands for a value.
Allowed = dict[str, list[str]]


@dataclass
class Attempt:
    state: str
    began: int
    acknowledged: int | None = None


class Ledger:
    """Each key has one writer at a time, so its attempts are in order."""

    def __init__(self, now: Callable[[], int], start: Allowed) -> None:
        self._now, self._start = now, start
        self._attempts = defaultdict[str, list[Attempt]](list)

    @contextmanager
    def attempt(self, key: str, state: str) -> Iterator[None]:
        """Surrounds a write, which counts as acknowledged unless it raises."""
        attempt = Attempt(state, self._now())
        self._attempts[key].append(attempt)
        yield
        attempt.acknowledged = self._now()

    def allowed(self, cut: int) -> Allowed:
        """Just before the moment `cut`: the last acknowledged state, or one attempted since."""
        allowed = {}
        for key in sorted(self._start.keys() | self._attempts.keys()):
            states = self._start.get(key, [NOTHING])
            for attempt in self._attempts[key]:
                if attempt.acknowledged is not None and attempt.acknowledged < cut:
                    states = [attempt.state]
                elif attempt.began < cut:
                    states = [*states, attempt.state]
            allowed[key] = states
        return allowed


def check_holds(key: str, state: str, allowed: list[str]) -> None:
    check(state in allowed, f"wrong data: {key} holds {state}, not {' or '.join(allowed)}")
