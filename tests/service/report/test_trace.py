import numpy as np
import pytest

from service.report.trace import Trace

ROWS = 10_000
VALUES = np.random.default_rng(0).normal(size=(ROWS, 2))
VALUES[::7, 0] = np.nan


def traced(step, most_points, marks=()):
    trace, marked = Trace(2, most_points), np.isin(np.arange(ROWS), marks)
    for start in range(0, ROWS, step):
        rows = slice(start, start + step)
        trace.add(np.arange(ROWS, dtype=float)[rows], VALUES[rows], np.flatnonzero(marked[rows]))
    return trace


@pytest.mark.parametrize("step", [37, 1024, ROWS])
def test_each_point_keeps_the_extremes_of_its_rows(step):
    curves = traced(step, 100).overview()
    buckets = [VALUES[start : start + 128] for start in range(0, ROWS, 128)]
    np.testing.assert_array_equal(curves.t, np.arange(0, ROWS, 128))
    np.testing.assert_array_equal(curves.low, [np.nanmin(b, axis=0) for b in buckets])
    np.testing.assert_array_equal(curves.high, [np.nanmax(b, axis=0) for b in buckets])


def test_a_short_run_is_kept_whole():
    np.testing.assert_array_equal(traced(999, ROWS).overview().low, VALUES)


@pytest.mark.parametrize("step", [37, ROWS])
def test_the_rows_around_a_mark_are_kept_whole(step):
    details = traced(step, 1000, [30, 5003, 9990]).details()
    for detail, start, stop in zip(details, [0, 4903, 9890], [130, 5103, ROWS], strict=True):
        np.testing.assert_array_equal(detail.t, np.arange(start, stop))
        np.testing.assert_array_equal(detail.low, VALUES[start:stop])
