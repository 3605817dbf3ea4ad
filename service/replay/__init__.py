"""A recording through the same path as a live stream, with injected faults and a score."""
