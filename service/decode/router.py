"""From a topic and its payload to messages for streams."""

from collections.abc import Iterator, Sequence

from service.decode.formats import READERS
from service.decode.message import DecodeError, Message
from service.decode.patterns import Pattern, disjoint_filters
from service.decode.source import Source
from service.decode.sparkplug import Sparkplug, UnknownBirthError
from service.decode.translator import Translator
from service.decode.values import check_size

SAMPLES_TOPIC = "fdi/+/+/samples"


class Router:
    """Every source whose topic matches reads a message. The service's own topic needs none."""

    def __init__(self, sources: Sequence[Source] = ()) -> None:
        translators = [Translator(source) for source in sources]
        self._plain = [t for t in translators if t.source.format != "sparkplug"]
        self._sparkplug_sources = [t for t in translators if t.source.format == "sparkplug"]
        self._sparkplug = Sparkplug()
        self._of_nodes = [p for t in self._sparkplug_sources for p in _node_topics(t.topic)]
        patterns = [Pattern(SAMPLES_TOPIC), *(t.topic for t in translators), *self._of_nodes]
        self.topics = disjoint_filters(patterns)
        """The filters to subscribe to."""
        self.commands: list[tuple[str, bytes]] = []
        """Topics and payloads that the caller is to publish at QoS 0, and take off this list."""

    @property
    def changed(self) -> bool:
        """Whether there is something new to `save`."""
        return self._sparkplug.changed

    def save(self) -> bytes:
        return self._sparkplug.save()

    def restore(self, saved: bytes) -> None:
        self._sparkplug.restore(saved)

    def route(self, topic: str, payload: bytes, at: float) -> list[Message]:
        """Raise `DecodeError` for a gateway's bad message. One in our own form is not yet read."""
        levels = topic.split("/")
        if len(levels) == 4 and levels[0] == "fdi":
            if levels[3] == "samples":
                return [Message(levels[1], levels[2], payload, at)]
            if levels[3] in ("alarms", "status"):
                return []
        if topic == "fdi/service":
            return []
        check_size(payload)
        messages = list(self._read_sparkplug(topic, payload, at))
        for translator in self._plain:
            if (labels := translator.topic.match(topic)) is not None:
                source = translator.source
                records = READERS[source.format](source, payload, labels)
                try:
                    messages += translator.translate(records, labels, at)
                except DecodeError as error:
                    error.key = translator.stream_of(labels)
                    raise
        return messages

    def _read_sparkplug(self, topic: str, payload: bytes, at: float) -> Iterator[Message]:
        matching = [t for t in self._sparkplug_sources if t.topic.match(topic) is not None]
        if not matching and all(pattern.match(topic) is None for pattern in self._of_nodes):
            return
        try:
            senders = list(self._sparkplug.read(topic, payload, at))
        except UnknownBirthError:
            if any(translator.source.rebirth for translator in matching):
                self.commands += self._sparkplug.rebirth_request(topic, at)
            raise
        for sender, records in senders:
            for translator in self._sparkplug_sources:
                if (labels := translator.topic.match(sender)) is not None:
                    yield from translator.translate(records, labels, at)


def _node_topics(topic: Pattern) -> list[Pattern]:
    """A device dies with its node, so the node's births and deaths are needed too."""
    namespace, group, _, node, *_ = topic.levels
    return [Pattern(f"{namespace}/{group}/{kind}/{node}") for kind in ("NBIRTH", "NDEATH")]
