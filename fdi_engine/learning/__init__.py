"""From healthy recordings to a monitor file, with nothing to tune."""

from fdi_engine.learning.fitting import fit

__all__ = ["fit"]
