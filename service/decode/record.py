"""What every format comes down to."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

UNSAID: Any = object()

_INDEX = re.compile(r"\[(\d+)\]")


class Record(NamedTuple):
    """Values that a gateway sent with one time."""

    stamp: Any
    """As it was sent, or `UNSAID`."""
    values: Mapping[str, Any]
    """As they were sent; None where the format says that one is bad."""
    labels: Mapping[str, str] = {}


@cache
def _steps(path: str) -> list[str]:
    """Split `a.b[0].c`, which is the same as `a.b.0.c`."""
    return _INDEX.sub(r".\1", path.removeprefix("$.")).split(".")


def first_keys(path: str) -> set[str]:
    """Return the keys of a document at which a path may start."""
    steps = _steps(path)
    return {path, *(".".join(steps[:taken]) for taken in range(1, len(steps) + 1))}


def at_path(document: Any, path: str) -> Any:
    """Return what is at a path, or `UNSAID`. A key may itself hold dots."""
    if isinstance(document, Mapping) and path in document:
        return document[path]
    return _follow(document, _steps(path))


def _follow(node: Any, steps: list[str]) -> Any:
    if not steps:
        return node
    if isinstance(node, list) and steps[0].isdecimal() and int(steps[0]) < len(node):
        return _follow(node[int(steps[0])], steps[1:])
    if isinstance(node, Mapping):
        for taken in range(1, len(steps) + 1):
            key = ".".join(steps[:taken])
            if key in node and (found := _follow(node[key], steps[taken:])) is not UNSAID:
                return found
    return UNSAID
