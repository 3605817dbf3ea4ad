"""A quick first start: kernels run as plain Python while a child process compiles them.

Compiling takes most of a minute, once for each installation. The child leaves its work in numba's
cache, and says a line whenever it is done with a plant.
"""

import contextlib
import sys
import warnings
from collections.abc import Iterator

from numba.core.dispatcher import Dispatcher

from plant_simulators import Simulation, monitor_file
from service.runtime import child
from service.runtime.monitors import design


@contextlib.contextmanager
def interpreted() -> Iterator[None]:
    """Have each kernel that is not yet compiled run its Python source, in every thread."""
    # numba's own switch acts at import and cannot be turned back. A dispatcher that lacks the
    # machine code for a call asks this method for something to call instead.
    Dispatcher._compile_for_args = lambda kernel, *_, **__: kernel.py_func
    # numpy warns of the overflows and NaNs that machine code passes over by design.
    warnings.filterwarnings("ignore", category=RuntimeWarning, module="fdi_engine|service.align")
    try:
        yield
    finally:
        del Dispatcher._compile_for_args


if __name__ == "__main__":
    child.attach()
    for plant in sys.argv[1:]:
        design(monitor_file(plant).read_text(encoding="utf-8"), plant)
        Simulation(plant).step(1)
        print(plant, flush=True)
