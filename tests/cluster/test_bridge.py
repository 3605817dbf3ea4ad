import contextlib

import pytest

from service.cluster import records
from service.cluster.bridge import Bridge
from service.decode.router import Router
from service.mqtt.session import Session
from service.store.database import Database
from tests.service.brokers import eventually, send


class Writer:
    """Ends the bridge some flushes after its first sample. Kafka takes that only if `up`."""

    def __init__(self, up):
        self.samples, self._up, self._flushes = [], up, 0

    def to_stream(self, record):
        self.samples.append(record)

    def to_all(self, record):
        assert isinstance(record, records.Tick)

    def to_api(self, event):
        assert isinstance(event, records.BridgePulse)

    def flush(self, patience):
        self._flushes += bool(self.samples)
        if self._flushes == 2:
            raise SystemExit
        return self._up or not self.samples


def test_a_message_is_acknowledged_only_once_kafka_has_it(mosquitto, tmp_path):
    def carry(payload, up):
        router, writer = Router(), Writer(up)
        with (
            contextlib.closing(Database(tmp_path)) as database,
            contextlib.closing(Session(mosquitto.address, "bridge", router.topics)) as session,
        ):
            eventually(lambda: session.establish(1) or not session.problem or payload is None)
            if payload:
                send(mosquitto.address, "fdi/pump/a/samples", payload)
            with pytest.raises(SystemExit):
                Bridge("bridge", session, router, database, writer).run()
        return [record.payload for record in writer.samples]

    assert carry(b"first", up=False) == [b"first"]
    assert carry(None, up=True) == [b"first"]
    assert carry(b"second", up=True) == [b"second"]
