"""Compares an answer in JSON with the one that the release gives."""

from collections.abc import Collection, Iterator
from typing import Any

from servers import check


def differences(old: Any, new: Any, path: str, varying: Collection[str]) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for field, value in old.items():
            if field not in new:
                yield f"{path}.{field} is gone"
            elif field not in varying or type(value) is not type(new[field]):
                yield from differences(value, new[field], f"{path}.{field}", varying)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from differences(before, after, f"{path}[{index}]", varying)
    elif type(old) is not type(new) or old != new:
        yield f"{path} was {old!r:.300}, and is {new!r:.300}"


def check_kept(old: Any, new: Any, what: str, varying: Collection[str] = ()) -> None:
    """Every field is still there with its value, or if it is `varying` with its type.

    Fields may be added.
    """
    found = list(differences(old, new, "", varying))
    check(not found, f"{what} differs from the release's: {'; '.join(found[:10])}")
