"""JSON documents, and the readings in them."""

import json
import math
from typing import Any

import numpy as np

from service.decode import limits
from service.decode.message import DecodeError, quoted

# In a table of samples NaN means that nothing was said, and infinity that the value is bad.
ABSENT = math.nan
BAD = math.inf

_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "open"), 1.0),
    **dict.fromkeys(("false", "off", "no", "closed"), 0.0),
    **dict.fromkeys(("", "null", "none", "unavailable", "unknown", "bad", "n/a"), BAD),
}
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def reading(value: Any, signal: str) -> float:
    """Return a number, also one sent as text or as a switch's state, or else BAD."""
    if value is None:
        return BAD
    if isinstance(value, str) and (word := value.strip().lower()) in _WORDS:
        return _WORDS[word]
    try:
        number = float(value)
    except OverflowError:
        return BAD
    except (TypeError, ValueError):
        raise DecodeError(f"{quoted(signal)} should be a number, not {quoted(value)}") from None
    return number if math.isfinite(number) else BAD


def check_size(payload: bytes) -> None:
    if len(payload) > limits.MESSAGE_BYTES:
        raise DecodeError(
            f"the message has {len(payload):,} bytes, above the limit of {limits.MESSAGE_BYTES:,}"
        )


def check_nesting(payload: bytes) -> None:
    if payload.count(b"[") + payload.count(b"{") <= limits.NESTING:
        return
    unescaped = payload.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    outside_text = ~np.logical_xor.accumulate(marks == ord('"'))
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    if (steps * outside_text).cumsum(dtype=np.int32).max() > limits.NESTING:
        raise DecodeError(f"the message is nested more than {limits.NESTING} levels deep")


def text_of(payload: bytes) -> str:
    try:
        return payload.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise DecodeError(f"the message is not UTF-8 text (byte {error.start})") from None


def parse_json(payload: bytes) -> Any:
    """Parse with the standard library, which takes the NaN that many senders write."""
    check_nesting(payload)
    try:
        return json.loads(text_of(payload))
    except ValueError as error:
        reason = "it is empty" if not payload.strip() else str(error).partition(";")[0]
        raise DecodeError(f"the message is not JSON: {reason}") from None
