"""Whatever the reader assumed or left out, so that nothing happens silently."""

from collections.abc import Iterator

_MOST_TALLIES = 50


class Notes:
    def __init__(self) -> None:
        self._remarks: list[str] = []
        self._tallies: dict[str, tuple[int, str]] = {}

    def add(self, remark: str) -> None:
        if remark not in self._remarks:
            self._remarks.append(remark)

    def tally(self, what: str, count: int, where: str) -> None:
        """Count something that can recur all through the file, and keep its first place."""
        if what not in self._tallies and len(self._tallies) >= _MOST_TALLIES:
            what = "other cells or rows were left out"
        before, first = self._tallies.get(what, (0, where))
        self._tallies[what] = before + count, first

    def restart(self) -> None:
        """Forget the tallies, before another pass over the file."""
        self._tallies.clear()

    def __iter__(self) -> Iterator[str]:
        yield from self._remarks
        for what, (count, first) in self._tallies.items():
            yield f"{what} ({first})" if count == 1 else f"{what} ({count:,} times, from {first})"
