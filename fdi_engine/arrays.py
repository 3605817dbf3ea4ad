"""Names for the arrays that pass between stages."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Vector = Array
Matrix = Array
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]

# Shape (n, 3): rows `start:stop` of a block belong to the stream in slot `stream`.
Segments = Indices
# Float64 arrays by name. While running, each has a leading axis with one entry per stream.
State = dict[str, Array]
# One column per signal. A DataFrame serves too.
Recording = Mapping[str, ArrayLike]


def floats(values: ArrayLike) -> Array:
    """Return `values` in the one layout that kernels are compiled for."""
    array = np.asarray(values, np.float64, order="C")
    return array if array.flags.writeable else array.copy()


def one_segment(rows: int) -> Segments:
    """Return the segments of a block that belongs wholly to the stream in slot 0."""
    return np.array([[0, 0, rows]], dtype=np.int64)
