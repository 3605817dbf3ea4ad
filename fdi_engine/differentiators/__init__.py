"""Algebraic differentiators, and the step detectors that are built on them."""

from fdi_engine.differentiators.directions import match_directions
from fdi_engine.differentiators.extrapolation import compensate_steps
from fdi_engine.differentiators.jacobi import Differentiator, jacobi_differentiator, step_filter

__all__ = [
    "Differentiator",
    "compensate_steps",
    "jacobi_differentiator",
    "match_directions",
    "step_filter",
]
