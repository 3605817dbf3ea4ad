"""From a linear model to the matrices of a residual generator, once, before any data flows."""

from fdi_engine.design.banks import dedicated_bank, generalised_bank
from fdi_engine.design.beard import detection_filter
from fdi_engine.design.conversion import linear_system
from fdi_engine.design.filter import LinearFilter
from fdi_engine.design.observers import observer, unknown_input_observer
from fdi_engine.design.parity import optimal_relation, parity_relations
from fdi_engine.design.static import optimal_parity, static_parity
from fdi_engine.design.system import LinearSystem

__all__ = [
    "LinearFilter",
    "LinearSystem",
    "dedicated_bank",
    "detection_filter",
    "generalised_bank",
    "linear_system",
    "observer",
    "optimal_parity",
    "optimal_relation",
    "parity_relations",
    "static_parity",
    "unknown_input_observer",
]
