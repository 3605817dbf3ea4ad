"""One stream's state as bytes.

Format 1: `FDIS`, the version (uint16), the header's length (uint32), the header, the arrays in the
header's order (float64), and a CRC-32 of all that. Numbers are little-endian. The header is JSON:
the monitor's fingerprint, and the shape of each array by name.
"""

import hashlib
import json
import math
import struct
import zlib

import numpy as np

from fdi_engine.arrays import State
from fdi_engine.errors import StateError
from fdi_engine.spec.monitor import MonitorSpec

VERSION = 1
_MAGIC = b"FDIS"
_START = struct.Struct("<4sHI")
_CHECK = struct.Struct("<I")


def fingerprint(spec: MonitorSpec) -> str:
    """Return a digest of all that gives a state its meaning. Words and thresholds play no part."""
    decisions = {"__all__": {"threshold", "effect", "on_delay", "off_delay"}}
    data = spec.model_dump(
        mode="json",
        exclude_defaults=True,
        include={"period", "model", "residuals", "detectors"},
        exclude={"detectors": decisions},
    )
    signals = [(name, signal.role, signal.noise) for name, signal in spec.signals.items()]
    ignored = sorted(name for name, fault in spec.faults.items() if fault.ignore)
    text = json.dumps([data, signals, ignored, list(spec.detectors)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class Snapshots:
    """Writes and reads the states of one monitor's streams."""

    def __init__(self, spec: MonitorSpec, initial: State) -> None:
        self._fingerprint = fingerprint(spec)
        self._shapes = {name: list(array.shape) for name, array in initial.items()}
        header = json.dumps({"monitor": self._fingerprint, "arrays": self._shapes}).encode()
        self._start = _START.pack(_MAGIC, VERSION, len(header)) + header

    def pack(self, arrays: State, slot: int) -> bytes:
        parts = [arrays[name][slot].astype("<f8", copy=False).tobytes() for name in self._shapes]
        body = b"".join([self._start, *parts])
        return body + _CHECK.pack(zlib.crc32(body))

    def unpack(self, saved: bytes) -> State:
        body = saved[: -_CHECK.size]
        if len(body) < _START.size or not body.startswith(_MAGIC):
            raise StateError("this is not the saved state of a monitor")
        if _CHECK.pack(zlib.crc32(body)) != saved[-_CHECK.size :]:
            raise StateError("the saved state is damaged: its checksum is wrong")
        _, version, length = _START.unpack_from(body)
        if version != VERSION:
            raise StateError(f"the saved state has format {version}; this fdi reads {VERSION}")
        offset = _START.size + length
        header = json.loads(body[_START.size : offset])
        if header["monitor"] != self._fingerprint or header["arrays"] != self._shapes:
            raise StateError("the saved state belongs to another monitor")
        state = {}
        for name, shape in header["arrays"].items():
            state[name] = np.frombuffer(body, "<f8", math.prod(shape), offset).reshape(shape)
            offset += state[name].nbytes
        return state
