"""One small recording, and the means to write it in many shapes."""

import datetime

import numpy as np

NAMES = ["Débit", "Level", "Valve"]
START = datetime.datetime(2024, 3, 14, 23, 40, tzinfo=datetime.UTC)
ROWS = 48
TIMES = [START + datetime.timedelta(minutes=row) for row in range(ROWS)]
SECONDS = np.array([time.timestamp() for time in TIMES])
_random = np.random.default_rng(1)
VALUES = np.column_stack(
    [
        _random.uniform(900, 3000, ROWS).round(2),
        _random.uniform(-5, 5, ROWS).round(3),
        np.arange(ROWS) // 9 % 2,
    ]
)


def cells(time=lambda t: f"{t:%Y-%m-%d %H:%M:%S}", number="{:g}".format, names=("Time", *NAMES)):
    body = [[time(t), *map(number, row)] for t, row in zip(TIMES, VALUES, strict=True)]
    return [list(names), *body]


def text(rows=None, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows or cells())


def assert_is_the_export(found):
    assert found.names == NAMES
    np.testing.assert_array_equal(found.t, SECONDS)
    np.testing.assert_array_equal(found.values, VALUES)
    assert not found.bad.any()
