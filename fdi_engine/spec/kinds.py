"""The sections that name a `kind`, and how a kind is found: it is the module of that name."""

from __future__ import annotations

import pkgutil
from abc import abstractmethod
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer

from fdi_engine.errors import suggest
from fdi_engine.spec.section import Positive, Section, Window, invalid

if TYPE_CHECKING:
    from fdi_engine.stage import Block, Context, Detector, Model, Residual

Effect = Literal["alarm", "warning", "isolation"]


class Kind(Section):
    """The options of one method."""

    package: ClassVar[str]

    def learn(self, context: Context, healthy: Sequence[Block]) -> Self:
        """Return a copy with whatever this method learns from healthy data filled in.

        There is one block for each recording, holding the residuals of all earlier stages.
        """
        return self

    @classmethod
    def kind(cls) -> str:
        return cls.__module__.rpartition(".")[2].replace("_", "-")

    @classmethod
    def kinds(cls) -> list[str]:
        """Return the names of all kinds of this family."""
        modules = pkgutil.iter_modules(import_module(cls.package).__path__)
        return sorted(m.name.replace("_", "-") for m in modules if not m.name.startswith("_"))

    @classmethod
    def named(cls, kind: str) -> type[Self]:
        """Return the class of one kind of this family."""
        if kind not in cls.kinds():
            raise invalid(f"unknown kind {kind!r}; {suggest(kind, cls.kinds())}", "kind")
        module = import_module(f"{cls.package}.{kind.replace('-', '_')}")
        (found,) = (
            value
            for value in vars(module).values()
            if isinstance(value, type) and issubclass(value, cls)
            if value.__module__ == module.__name__
        )
        return found

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Validate a section as the kind that it names."""
        if isinstance(data, cls):
            return data
        if not isinstance(data, dict) or "kind" not in data:
            raise invalid(f"needs a `kind`; choose from {', '.join(cls.kinds())}")
        options = {key: value for key, value in data.items() if key != "kind"}
        return cls.named(str(data["kind"])).model_validate(options)

    @model_serializer(mode="wrap")
    def _with_kind(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {"kind": self.kind(), **serialize(self)}


class ModelSpec(Kind):
    package = "fdi_engine.models"

    @abstractmethod
    def build(self, context: Context) -> Model: ...


class ResidualSpec(Kind):
    package = "fdi_engine.residuals"

    @abstractmethod
    def build(self, context: Context) -> Residual: ...


class DetectorSpec(Kind):
    package = "fdi_engine.evaluation"

    threshold: Positive | dict[str, Positive] | None = None
    """One for all statistics, or one by name. By default it follows from `false_alarm_rate`."""
    effect: Effect | None = None
    """What crossing the threshold does: raise the alarm, only warn, or only help to isolate."""
    on_delay: Window | None = None
    """Replaces the monitor's `alarm.on_delay` for this detector."""
    off_delay: Window | None = None
    """Replaces the monitor's `alarm.off_delay` for this detector."""

    @abstractmethod
    def build(self, context: Context) -> Detector: ...
