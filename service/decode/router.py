"""From a topic and its payload to messages for streams."""

from service.decode.message import DecodeError, Message, quoted

SAMPLES_TOPIC = "fdi/+/+/samples"


class Router:
    def __init__(self) -> None:
        self.topics = [SAMPLES_TOPIC]
        self.changed = False

    def route(self, topic: str, payload: bytes, at: float) -> list[Message]:
        levels = topic.split("/")
        if len(levels) != 4 or levels[0] != "fdi" or levels[3] != "samples":
            raise DecodeError(f"no source reads the topic {quoted(topic)}")
        return [Message(levels[1], levels[2], payload, at)]
