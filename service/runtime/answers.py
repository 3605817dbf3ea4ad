"""The facade's answers on alarms and monitors, which are the same wherever the streams run."""

import abc
import dataclasses
from collections import Counter

from service.alarms.alarm import Json
from service.runtime.facade import AlarmFilter, Page
from service.runtime.monitors import Monitors
from service.runtime.register import Register
from service.store import alarms, rejected
from service.store.journal import Key


@dataclasses.dataclass
class StoredAnswers(abc.ABC):
    ledger: Register
    installation: Monitors

    @abc.abstractmethod
    def stream_names(self) -> list[Key]: ...

    def rejected(self, monitor: str | None = None, stream: str | None = None) -> list[Json]:
        with self.ledger.database.reading() as connection:
            return rejected.latest(connection, monitor, stream)

    def alarms(self, where: AlarmFilter, limit: int, cursor: str | None = None) -> Page:
        with self.ledger.database.reading() as connection:
            return alarms.page(connection, where, limit, cursor)

    def alarm(self, alarm_id: str) -> Json:
        with self.ledger.database.reading() as connection:
            return alarms.find(connection, alarm_id)

    def audit(self, alarm_id: str) -> list[Json]:
        with self.ledger.database.reading() as connection:
            return alarms.audit(connection, alarm_id)

    def monitors(self) -> list[Json]:
        streams = Counter(monitor for monitor, _ in self.stream_names())
        shown = {"description", "period", "signals", "notes"}
        return [
            {"name": name, **fleet.spec.model_dump(include=shown), "streams": streams[name]}
            for name, (_, fleet) in sorted(self.installation.installed.items())
        ]

    def monitor_text(self, monitor: str) -> str:
        return self.installation.get(monitor).text

    def signatures(self, monitor: str) -> Json:
        return self.installation.get(monitor).fleet.signatures().as_dict()

    def put_monitor(self, monitor: str, text: str | bytes, who: str) -> bool:
        return self.installation.put(monitor, text, who)

    def remove_monitor(self, monitor: str, who: str) -> None:
        self.installation.remove(monitor, who)

    def reload_monitors(self, who: str) -> Json:
        return self.installation.reload(who)
