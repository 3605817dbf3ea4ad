"""One stream on one monitor."""

from fdi_engine.arrays import Recording, one_segment
from fdi_engine.fleet import Fleet
from fdi_engine.result import Result
from fdi_engine.samples import table
from fdi_engine.spec.monitor import MonitorSpec


class Monitor:
    """Diagnoses one stream. How its samples are cut into calls changes no verdict."""

    def __init__(self, spec: MonitorSpec) -> None:
        self.spec = spec
        self._fleet = Fleet(spec)
        self._slot = self._fleet.add()

    def run(self, recording: Recording) -> Result:
        """Go on with these rows, one for each period. NaN marks a missing value."""
        values = table(recording, self.spec.signals)
        return self._fleet.run(values, one_segment(len(values)), copy=False)

    def reset(self) -> None:
        """Forget all samples, and keep the design."""
        self._fleet.remove(self._slot)
        self._slot = self._fleet.add()

    def save(self) -> bytes:
        """Return the state, with a version and a checksum."""
        return self._fleet.save(self._slot)

    def restore(self, saved: bytes) -> None:
        """Go on from the state that a monitor of the same design saved."""
        self._fleet.restore(self._slot, saved)
