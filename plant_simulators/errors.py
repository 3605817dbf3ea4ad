"""The error raised for a user's mistake."""

from collections.abc import Iterable
from difflib import get_close_matches


class SimulationError(ValueError):
    """A plant, fault or option that cannot be simulated. The message says why."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> SimulationError:
    """Return the error for a name that is not among `known`, with the nearest one."""
    choices = list(known)
    nearest = get_close_matches(name, choices, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    return SimulationError(f"unknown {what} {name!r}{hint} Choices: {', '.join(choices) or 'none'}")
