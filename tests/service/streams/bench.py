"""A pipeline on the rig's monitor, which keeps what it gives out."""

import json

import numpy as np

from fdi_engine import Fleet
from service.decode.message import Message
from service.streams.pipeline import Pipeline
from tests.engine import rig

NOW = 1_800_000_000.0


def samples(rows, seed=1, first=0.0, **fault):
    """Return a recording of the rig as a list of samples."""
    columns = {"t": first + np.arange(rows) * rig.PERIOD, **rig.record(rows, seed, **fault)}
    return [
        dict(zip(columns, row, strict=True)) for row in np.array([*columns.values()]).T.tolist()
    ]


def faulty(rows=600, seed=1, start=200, stop=None, **more):
    return samples(rows, seed, fault="sensor:x", size=0.1, start=start, stop=stop, **more)


def as_batch(some):
    return {key: [sample[key] for sample in some] for key in some[0]}


class Bench:
    def __init__(self, spec=None, **options):
        self.pipeline = Pipeline(**options)
        self.pipeline.set_monitor("rig", Fleet(spec or rig.spec()))
        self.changes, self.statuses = [], []

    def keep(self, outcome):
        self.changes += outcome.changes
        self.statuses += outcome.statuses
        return outcome

    def send(self, documents, stream="a", at=NOW, monitor="rig"):
        payloads = (d if isinstance(d, bytes) else json.dumps(d).encode() for d in documents)
        return self.keep(self.pipeline.feed(Message(monitor, stream, p, at) for p in payloads))

    def tick(self, after, listening_since=NOW):
        return self.keep(self.pipeline.tick(NOW + after, listening_since))

    def act(self, alarm, action, after=0, **more):
        alarm, outcome = self.pipeline.act(alarm, action, "ann", NOW + after, **more)
        self.keep(outcome)
        return alarm

    def stream(self, name="a", **options):
        return self.pipeline.describe("rig", name, **options)

    @property
    def alarms(self):
        return list({change.alarm["id"]: change.alarm for change in self.changes}.values())

    @property
    def events(self):
        return [change.audit["event"] for change in self.changes]
