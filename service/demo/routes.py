"""Routes that only the demo has: they break and mend its plants."""

from collections.abc import Sequence
from typing import Any

from fastapi import APIRouter

from service.api import errors
from service.api.app import PREFIX
from service.api.parameters import Given, Name, PathName, Shown
from service.demo.plants import LivePlant
from service.errors import NotFoundError


class PossibleFault(Shown):
    name: str
    description: str
    size: float | None
    unit: str


class InjectedFault(PossibleFault):
    kind: str | None
    start: float
    """On the stream's sample clock."""


class DemoPlant(Shown):
    monitor: str
    stream: str
    description: str
    speed: float
    """Of its clock, against the wall clock."""
    faults: list[PossibleFault]
    injected: list[InjectedFault]


class DemoPlants(Shown):
    items: list[DemoPlant]


class Injection(Given):
    name: Name
    kind: Name | None = None
    """Of a sensor's fault: bias (the default), drift, accuracy, freezing or calibration."""
    size: float | None = None
    """By default one that the monitor should catch."""


def demo_router(plants: Sequence[LivePlant]) -> APIRouter:
    """Return the routes for these plants, to which more may be added."""
    router = APIRouter(prefix=f"{PREFIX}/demo/plants", tags=["demo"], responses=errors.COMMON)

    def find(monitor: str, stream: str) -> LivePlant:
        for plant in plants:
            if (plant.exhibit.plant, plant.exhibit.stream) == (monitor, stream):
                return plant
        raise NotFoundError(f"{monitor}/{stream} is not a plant of the demo")

    @router.get("", response_model=DemoPlants)
    def list_demo_plants() -> Any:
        return {"items": [plant.describe() for plant in plants]}

    @router.post("/{monitor}/{stream}/faults", response_model=DemoPlant)
    def inject_demo_fault(monitor: PathName, stream: PathName, fault: Injection) -> Any:
        """Start a fault now."""
        plant = find(monitor, stream)
        plant.inject(fault.name, fault.kind, fault.size)
        return plant.describe()

    @router.delete("/{monitor}/{stream}/faults", response_model=DemoPlant)
    def clear_demo_faults(monitor: PathName, stream: PathName) -> Any:
        plant = find(monitor, stream)
        plant.clear()
        return plant.describe()

    return router
