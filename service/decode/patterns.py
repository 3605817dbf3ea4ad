"""Topics and tag names with wildcards that have names."""

import re
from collections.abc import Iterable, Mapping
from itertools import zip_longest

from service.decode.message import DecodeError, quoted

_NAMED = re.compile(r"\{([^{}/]+)\}")
_UNFIT_FOR_A_NAME = re.compile(r"[/+# ]")


def names_in(pattern: str) -> list[str]:
    return _NAMED.findall(pattern)


def fill(template: str, labels: Mapping[str, str]) -> str:
    """Make a name of labels, with `_` for what a level of a topic cannot hold."""
    try:
        return _NAMED.sub(lambda name: _UNFIT_FOR_A_NAME.sub("_", labels[name[1]]), template)
    except KeyError as error:
        raise DecodeError(
            f"the source's {quoted(template)} needs {error}, which is neither a wildcard of "
            "its topic nor a tag of the message"
        ) from None


class Pattern:
    """Levels apart by `separator`. `{name}` and `+` match one, and a last `#` all the rest."""

    def __init__(self, text: str, separator: str = "/") -> None:
        self._separator = separator
        levels = text.split(separator)
        self._names = {i: level[1:-1] for i, level in enumerate(levels) if _NAMED.fullmatch(level)}
        self.levels = ["+" if i in self._names else level for i, level in enumerate(levels)]

    def problem(self) -> str | None:
        for position, level in enumerate(self.levels, 1):
            if level == "#" and position < len(self.levels):
                return "`#` can only be the last level"
            if level not in ("+", "#") and not set(level).isdisjoint("+#{}"):
                return f"a wildcard must be a whole level, which {level!r} is not"
        if len(set(self._names.values())) < len(self._names):
            return "two wildcards have the same name"
        return None

    def match(self, text: str) -> dict[str, str] | None:
        """Return the values of the named wildcards, or None if it does not match."""
        levels = text.split(self._separator)
        if not _overlap(self.levels, levels, other_is_filter=False):
            return None
        return {name: levels[position] for position, name in self._names.items()}


def disjoint_filters(patterns: Iterable[Pattern]) -> list[str]:
    """Return MQTT filters that cover the patterns, such that no topic matches two.

    A broker may deliver a message once for each filter that it matches.
    """
    kept: list[list[str]] = []
    for pattern in patterns:
        levels = pattern.levels
        while other := next((k for k in kept if _overlap(k, levels)), None):
            kept.remove(other)
            levels = _cover(levels, other)
        kept.append(levels)
    return ["/".join(levels) for levels in kept]


def _overlap(levels: list[str], other: list[str], other_is_filter: bool = True) -> bool:
    for level, counterpart in zip_longest(levels, other):
        if level == "#" or (other_is_filter and counterpart == "#"):
            return True
        if level is None or counterpart is None:
            return False
        if level not in (counterpart, "+") and not (other_is_filter and counterpart == "+"):
            return False
    return True


def _cover(levels: list[str], other: list[str]) -> list[str]:
    covering: list[str] = []
    for level, counterpart in zip_longest(levels, other):
        if "#" in (level, counterpart):
            return [*covering, "#"]
        covering.append(level if level == counterpart else "+")
    return covering
