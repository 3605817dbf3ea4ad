"""Fills numba's cache while the image is built, so that no container waits for the compiler.

A kernel is compiled at its first call. The conformance suite has a case for every kind of model,
residual and detector, so running its cases reaches a new kind with no change here.
"""

import fdi_engine
from plant_simulators import Simulation, monitor_file, plant_names
from service.runtime.monitors import design
from tests.engine.conformance.case import FILES, Case


def main() -> None:
    for plant in plant_names():
        print("plant", plant, flush=True)
        Simulation(plant).step(1)
        design(monitor_file(plant).read_text(encoding="utf-8"), plant)
    for file in FILES:
        print("case", file.stem, flush=True)
        design(fdi_engine.dumps(Case.read(file).spec), file.stem)


if __name__ == "__main__":
    main()
