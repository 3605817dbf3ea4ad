"""A message for one stream, and the rules for names."""

from typing import NamedTuple

from service.decode import limits
from service.errors import UserError

_EXCERPT_LENGTH = 40


class DecodeError(UserError):
    """A message cannot be read. None of it is used."""

    key: tuple[str, str] | None = None
    """The monitor and the stream that it was meant for, if a gateway's topic says so."""


class Message(NamedTuple):
    monitor: str
    stream: str
    payload: bytes
    """JSON, as on the topic `fdi/MONITOR/STREAM/samples`."""
    at: float
    """The Unix time of its arrival, which is the time of a sample that carries none."""


def check_name(name: str, what: str) -> str:
    """Refuse a name that could not stand as one level of both a topic and a URL."""
    if len(name) > limits.NAME_LENGTH:
        raise DecodeError(f"the {what}'s name is longer than {limits.NAME_LENGTH} characters")
    if not name.strip(".") or not name.isprintable() or not set(name).isdisjoint("/+# "):
        raise DecodeError(
            f"{quoted(name)} cannot name a {what}: it is empty or only dots, "
            "or holds a blank, a control character, /, + or #"
        )
    return name


def quoted(value: object) -> str:
    """Return the start of a value, safe to show in a log."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= _EXCERPT_LENGTH else text[:_EXCERPT_LENGTH] + "..."
