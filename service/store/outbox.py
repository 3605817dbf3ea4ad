"""What the broker has yet to take: alarms, which are stored, and each stream's latest status."""

from itertools import islice

import msgspec

from service.alarms.alarm import Json
from service.mqtt.session import Session
from service.store.database import Database


class Outbox:
    """Sends at least once, and in order. A status needs no storing: a restart gives it again."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.waiting: int = database.connection.execute("SELECT count(*) FROM outbox").fetchone()[0]
        self._sent_to = 0  # the last stored message that this connection has carried
        self._sent = 0  # stored messages in flight
        self._statuses: dict[str, Json] = {}
        self._unsent: dict[str, None] = {}  # topics of statuses
        self._connection = 0

    @property
    def empty(self) -> bool:
        return not (self.waiting or self._unsent)

    def add_alarm(self, alarm: Json) -> None:
        topic = _topic(alarm["monitor"], alarm["stream"], "alarms")
        self._store(topic, msgspec.json.encode(alarm), retain=False)

    def set_status(self, status: Json) -> None:
        topic = _topic(status["monitor"], status["stream"], "status")
        self._statuses[topic], self._unsent[topic] = status, None

    def clear_status(self, monitor: str, stream: str) -> None:
        topic = _topic(monitor, stream, "status")
        self._statuses.pop(topic, None)
        self._unsent.pop(topic, None)
        self._store(topic, b"", retain=True)

    def send(self, session: Session) -> None:
        """Publish what the session has room for. Call it only when all else is committed."""
        delivered = session.delivered()
        if session.connections != self._connection:
            # What was in flight may be lost, and a restarted broker may have no retained messages.
            self._connection, self._sent_to, self._sent = session.connections, 0, 0
            self._unsent = dict.fromkeys(self._statuses)
        else:
            self._sent -= len(delivered)
        for number in delivered:
            self._database.write("DELETE FROM outbox WHERE number = ?", number)
            self._sent_to = max(self._sent_to, number)
        self.waiting -= len(delivered)
        if self.waiting > self._sent and session.room:
            sql = "SELECT * FROM outbox WHERE number > ? ORDER BY number LIMIT ?"
            rows = self._database.connection.execute(sql, (self._sent_to, session.room)).fetchall()
            for number, topic, payload, retain in rows:
                session.publish(topic, payload, number, retain=bool(retain))
                self._sent_to, self._sent = number, self._sent + 1
        for topic in list(islice(self._unsent, session.room)):
            del self._unsent[topic]
            session.publish(topic, msgspec.json.encode(self._statuses[topic]), None, retain=True)

    def _store(self, topic: str, payload: bytes, *, retain: bool) -> None:
        self._database.write("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", topic, payload, retain)
        self.waiting += 1


def _topic(monitor: str, stream: str, leaf: str) -> str:
    return f"fdi/{monitor}/{stream}/{leaf}"
