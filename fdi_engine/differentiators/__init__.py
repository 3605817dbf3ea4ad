"""Algebraic differentiators, and the step detectors that are built on them."""
