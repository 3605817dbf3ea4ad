"""Mistakes that a user can mend. Each message names the cause in the user's terms."""

import difflib
from collections.abc import Iterable


class FdiError(ValueError):
    """The base of every error that the engine raises for bad input."""

    def __init__(self, message: str, below: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.below = below
        """The keys that lead from a section of a monitor file to the value at fault."""


class MonitorFileError(FdiError):
    """A monitor file cannot be read, or says something invalid."""


class DesignError(FdiError):
    """The requested filter or test cannot exist for this model."""


class DataError(FdiError):
    """A recording lacks what is needed."""


class StateError(FdiError):
    """Saved state is damaged, or belongs to another monitor."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest valid one, or the choices."""
    choices = list(valid)
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.strip().casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]!r}?"
    if not choices:
        return "there are none"
    return "choose from " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
