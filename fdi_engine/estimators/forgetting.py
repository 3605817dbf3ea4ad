"""How fast an estimator forgets: the weight of a sample falls by a factor λ at each later one."""

from dataclasses import dataclass

from fdi_engine.errors import DesignError


@dataclass(frozen=True)
class ScheduledForgetting:
    """λ ← rate λ + (1 - rate) final, from `start`. It forgets a poor start, then settles."""

    start: float = 0.95
    rate: float = 0.99
    final: float = 1.0

    def __post_init__(self) -> None:
        for factor in (self.start, self.final):
            _check_factor(factor)
        if not 0 <= self.rate <= 1:
            raise DesignError(f"the schedule's rate must be from 0 to 1, not {self.rate}")


@dataclass(frozen=True)
class AdaptiveForgetting:
    """λ moves between `minimum` and 1, starting from 1.

    When the condition number grows, λ goes 1 / `rise` of the way to 1. Then, when the error
    variance grows, it goes 1 / `fall` of the way to `minimum`. Weber, Gentil and Barraud, "On-line
    forgetting factor adaptation for parameter estimation based diagnosis" (MCPL 2000).
    """

    minimum: float = 0.96
    rise: float = 2.0
    fall: float = 2.0

    def __post_init__(self) -> None:
        _check_factor(self.minimum)
        if not (self.rise >= 1 and self.fall >= 1):
            raise DesignError(f"rise and fall must be at least 1, not {self.rise} and {self.fall}")


Forgetting = float | ScheduledForgetting | AdaptiveForgetting


def _check_factor(factor: float) -> None:
    if not 0.5 <= factor <= 1:
        raise DesignError(f"a forgetting factor must be from 0.5 to 1, not {factor}")
