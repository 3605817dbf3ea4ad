"""Plants given by equations: their filter, and the fault hypotheses that run beside it."""
