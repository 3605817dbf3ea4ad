"""A case is a monitor and a fault that it claims to see, written as a file in `cases/`.

plant:     a simulated plant, or `rig` for the exact linear one in `tests/engine/rig.py`
monitor:   sections that replace those of the plant's own monitor file; `null` removes one
learn:     `calibrate` completes the monitor from a healthy run; `fit` makes it from one alone
fault:     its name; it starts half-way through the run
options:   of the fault, such as `{size: 0.1}`
suspect:   what must be among the last suspects, if not the fault itself
duration:  seconds
simulate:  further arguments of `plant_simulators.simulate`
"""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import yaml

import fdi_engine
import plant_simulators
from tests.engine import rig

FILES = sorted((Path(__file__).parent / "cases").glob("*.yaml"))


@dataclass
class Case:
    plant: str
    fault: str
    duration: float
    monitor: dict = field(default_factory=dict)
    learn: str | None = None
    options: dict = field(default_factory=dict)
    suspect: str | None = None
    simulate: dict = field(default_factory=dict)

    @classmethod
    def read(cls, path):
        return cls(**yaml.safe_load(path.read_text(encoding="utf-8")))

    @cached_property
    def spec(self):
        own = rig.spec() if self.plant == "rig" else fdi_engine.load(self._monitor_file)
        if self.learn == "fit":
            signals = {"inputs": own.inputs, "outputs": own.outputs}
            return fdi_engine.fit([self._run(seed=3)], period=own.period, **signals)
        sections = own.model_dump(by_alias=True, exclude_unset=True) | self.monitor
        spec = fdi_engine.from_dict({k: v for k, v in sections.items() if v is not None})
        return fdi_engine.calibrate(spec, self._run(seed=3)) if self.learn else spec

    @cached_property
    def healthy(self):
        return self._run(seed=1)

    @cached_property
    def faulty(self):
        return self._run(seed=2, faulty=True)

    @cached_property
    def whole(self):
        """The result of the faulty run in one block."""
        return self.new_monitor().run(self.faulty)

    def new_monitor(self):
        """Return the one monitor of this case, reset: designing it anew would be slow."""
        self._monitor.reset()
        return self._monitor

    @cached_property
    def _monitor(self):
        return fdi_engine.Monitor(self.spec)

    @property
    def _monitor_file(self):
        return plant_simulators.monitor_file(self.plant)

    def _run(self, seed, faulty=False):
        if self.plant == "rig":
            rows = round(self.duration / rig.PERIOD)
            fault = self.fault if faulty else None
            return rig.record(rows, seed, fault, start=rows // 2, **self.options)
        options = "".join(f",{key}={value}" for key, value in self.options.items())
        faults = [f"{self.fault}@{self.duration / 2}{options}"] if faulty else []
        return plant_simulators.simulate(
            self.plant, faults=faults, duration=self.duration, seed=seed, **self.simulate
        )
