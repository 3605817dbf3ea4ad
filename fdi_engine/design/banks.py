"""Banks of residuals, each member blind to other faults, so that their pattern names the fault."""

from collections.abc import Callable, Sequence

from fdi_engine.design.conversion import AnySystem, linear_system
from fdi_engine.design.decoupling import listed
from fdi_engine.design.filter import LinearFilter
from fdi_engine.design.observers import observer
from fdi_engine.design.system import LinearSystem
from fdi_engine.errors import DesignError

Method = Callable[[LinearSystem, Sequence[str]], LinearFilter]


def dedicated_bank(
    system: AnySystem, faults: str | Sequence[str] = "sensors", method: Method = observer
) -> dict[str, LinearFilter]:
    """Return, for each of `faults`, a filter that sees it and is blind to the rest of them.

    Any of them may then occur at once (Clark, 1978). `method(system, blind_to)` designs a member.
    """
    plant = linear_system(system)
    names = plant.fault_names(faults)
    bank = {}
    for name in names:
        others = [other for other in names if other != name]
        bank[name] = _member(method, plant, others, f"the member for {name}")
        if not bank[name].sensitivity[name].any():
            raise DesignError(
                f"the member for {name} cannot see it while blind to "
                f"{listed(plant.unknowns(others))}: it does not raise the rank of their transfer "
                f"to {listed(plant.outputs)}. Leave it out of `faults`"
            )
    return bank


def generalised_bank(
    system: AnySystem, faults: str | Sequence[str] = "sensors", method: Method = observer
) -> dict[str, LinearFilter]:
    """Return, for each of `faults`, a filter that is blind to it and sees all else that it can.

    A single fault is the one whose member stays quiet (Frank, 1990).
    """
    plant = linear_system(system)
    names = plant.fault_names(faults)
    return {name: _member(method, plant, [name], f"the member without {name}") for name in names}


def _member(method: Method, plant: LinearSystem, blind_to: list[str], title: str) -> LinearFilter:
    try:
        return method(plant, blind_to)
    except DesignError as error:
        raise DesignError(f"{title}: {error}") from None
