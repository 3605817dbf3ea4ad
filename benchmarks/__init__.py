"""Long runs that measure the figures in the docs: `python -m benchmarks.NAME`."""
