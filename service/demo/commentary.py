"""What the demo says in the terminal: each fault as it is injected, and each diagnosis."""

from collections.abc import Iterator

from service.demo.show import Demo
from service.runtime.facade import AlarmFilter

_LATEST_ALARMS = 20


def directions(demo: Demo) -> str:
    url, broker = demo.server.url, demo.server.service.session.broker
    places = {
        "Page": f"{url}/",
        "Alarms": f"{url}/api/v1/alarms",
        "API reference": f"{url}/docs",
        "Metrics": f"{url}/metrics",
        "MQTT": f"{broker}, topics fdi/+/+/alarms",
    }
    return "\n".join(f"  {name:<15}{place}" for name, place in places.items())


class Commentary:
    def __init__(self, demo: Demo) -> None:
        self._demo = demo
        self._said: dict[object, object] = {}

    def news(self) -> Iterator[tuple[str, str]]:
        """Yield the kind and the text of what has happened since the last call."""
        for plant in (live.describe() for live in self._demo.plants):
            stream = f"{plant['monitor']}/{plant['stream']}"
            if self._changed(stream, True):
                yield "started", f"{stream} at {plant['speed']:g} times real time"
            for fault in plant["injected"]:
                if self._changed((stream, fault["name"], fault["kind"]), fault["start"]):
                    size = f", by {fault['size']:g} {fault['unit']}" if fault["size"] else ""
                    when = f"t = {fault['start']:g} s"
                    yield "injected", f"{stream}, {when}: {fault['description']}{size}"
        alarms = self._demo.server.service.alarms(AlarmFilter(), _LATEST_ALARMS).items
        for alarm in reversed(alarms):
            stream = f"{alarm['monitor']}/{alarm['stream']}"
            if not self._changed(alarm["id"], (alarm["active"], alarm["suspects"])):
                continue
            if alarm["active"]:
                when = f"t = {alarm['raised_at']:g} s"
                suspects = f" ({' or '.join(alarm['suspects'])})" if alarm["suspects"] else ""
                yield "diagnosed", f"{stream}, {when}: {alarm['summary']}{suspects}"
            else:
                yield "cleared", f"{stream}, t = {alarm['cleared_at']:g} s"

    def _changed(self, subject: object, value: object) -> bool:
        before, self._said[subject] = self._said.get(subject), value
        return before != value
