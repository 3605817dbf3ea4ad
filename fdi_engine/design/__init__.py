"""From a linear model to the matrices of a residual generator, once, before any data flows."""
