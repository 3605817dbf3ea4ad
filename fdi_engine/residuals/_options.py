"""Options that several linear residuals share."""

from typing import Annotated

from pydantic import AfterValidator, Field

from fdi_engine.design.parity import LONGEST_ORDER
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.spec.section import Name, Positive, invalid

Faults = Name | list[Name]
Order = Annotated[int, Field(ge=0, le=LONGEST_ORDER)]


def _number(pole: float | str) -> complex:
    try:
        return complex("".join(str(pole).split()))
    except ValueError:
        raise invalid(f"{pole!r} is not a number such as -3 or -3+4j") from None


def _pole(pole: float | str) -> float | str:
    _number(pole)
    return pole


class ObserverOptions(ResidualSpec):
    blind_to: Faults = Field(default_factory=list)
    """Faults that must not move it. The model's disturbances never do."""
    poles: list[Annotated[float | str, AfterValidator(_pole)]] | None = None
    """In 1/s, such as `[-5, -3+4j, -3-4j]`. By default the gain is the Kalman filter's."""
    time_constant: Positive | None = None
    """Seconds. Speeds that default gain up, so that no error decays more slowly."""

    def complex_poles(self) -> list[complex] | None:
        return None if self.poles is None else [_number(pole) for pole in self.poles]
