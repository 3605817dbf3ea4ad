"""The one way in which loops over samples are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` at its first call, and keep the result on disk.

    Division by zero gives inf or NaN, so one stream's trouble cannot abort a call that serves many.
    """
    return cast(Callable[P, R], numba.njit(**_OPTIONS)(function))


def lean_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A `kernel` that neither makes nor returns an array, and so counts no references to them.

    It is also inlined. Counting and calling can take half the time of kernels that hand each other
    arrays for every sample.
    """
    return cast(Callable[P, R], numba.njit(**_OPTIONS, _nrt=False, forceinline=True)(function))
