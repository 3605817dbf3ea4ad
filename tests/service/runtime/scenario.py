"""A plant with two faults in turn, and what an undisturbed pipeline makes of it."""

import functools
import json

import fdi_engine
from service.streams.pipeline import Pipeline
from tests.engine import rig
from tests.service import running

ROWS = 900
FIRST_FAULT, SECOND_FAULT = range(200, 300), range(700, ROWS)
MONITORS = {"rig": fdi_engine.dumps(rig.spec())}


@functools.cache
def recording(seed=1):
    columns = rig.record(ROWS, seed)
    columns["x"][FIRST_FAULT] += 0.5
    columns["w"][SECOND_FAULT] -= 0.5
    return columns


def messages(start=0, stop=None, batch=50, seed=1):
    return running.messages(recording(seed), rig.PERIOD, batch, start, stop)


def undisturbed(sent, monitor=MONITORS["rig"]):
    """Return the alarms by id, given the messages of each `MONITOR/STREAM`."""
    pipeline, alarms = Pipeline(), {}
    for stream, its_messages in sent.items():
        key = stream.split("/")
        pipeline.set_monitor(key[0], fdi_engine.Fleet(fdi_engine.loads(monitor)))
        outcome = pipeline.feed((*key, json.dumps(m).encode(), 0.0) for m in its_messages)
        alarms |= {change.alarm["id"]: change.alarm for change in outcome.changes}
    return json.loads(json.dumps(alarms))


def alarms(installation, **query):
    return {a["id"]: a for a in installation.get("alarms", limit=1000, **query)["items"]}


def post(installation, stream, sent):
    for message in sent:
        installation.service.post_samples(*stream.split("/"), json.dumps(message).encode())
