"""Times for samples that carry none."""

# Above what a Unix time can resolve, and below any period for which arrival times make sense.
_TICK = 1e-6
_MOST_AHEAD = 1.0


def time_by_arrival(at: float, before: float, rows: int, period: float) -> float:
    """Return the time of a message's last sample, given that of the message `before`, or NaN."""
    # A batch goes on from the last one unless that is far off, so delays leave no gap or overlap.
    span = rows * period
    if rows > 1 and abs(before + span - at) <= span / 2:
        return before + span
    # Messages that are read in one go must keep their order, and not look like repeats.
    return before + _TICK if -_TICK < before - at < _MOST_AHEAD else at
