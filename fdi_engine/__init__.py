"""Fault detection and isolation on blocks of samples: arrays in, verdicts out.

The names below are public. They load on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fdi_engine.errors import DataError, DesignError, FdiError, MonitorFileError, StateError

if TYPE_CHECKING:
    from fdi_engine.calibration import calibrate
    from fdi_engine.fleet import Fleet
    from fdi_engine.isolation.signatures import Signatures, check
    from fdi_engine.learning import fit
    from fdi_engine.monitor import Monitor
    from fdi_engine.result import Result
    from fdi_engine.spec.files import dumps, from_dict, load, loads, save
    from fdi_engine.spec.monitor import MonitorSpec
    from fdi_engine.spec.schema import json_schema

__all__ = [
    "DataError",
    "DesignError",
    "FdiError",
    "Fleet",
    "Monitor",
    "MonitorFileError",
    "MonitorSpec",
    "Result",
    "Signatures",
    "StateError",
    "calibrate",
    "check",
    "dumps",
    "fit",
    "from_dict",
    "json_schema",
    "load",
    "loads",
    "save",
]

_HOMES = {
    "calibration": ("calibrate",),
    "fleet": ("Fleet",),
    "isolation.signatures": ("Signatures", "check"),
    "learning": ("fit",),
    "monitor": ("Monitor",),
    "result": ("Result",),
    "spec.files": ("dumps", "from_dict", "load", "loads", "save"),
    "spec.monitor": ("MonitorSpec",),
    "spec.schema": ("json_schema",),
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
