"""The settings of `fdi serve`, and those for Kafka."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import Field

from fdi_engine.spec import document
from fdi_engine.spec.section import Positive
from service.config import Count, Settings
from service.errors import UserError

_PROPERTY = re.compile(r"([a-z][a-z0-9_]*(?:\.[a-z0-9_]+)*)\s*=\s*(.*)")
# Order and safety rest on these.
_RESERVED = {
    "acks", "auto.offset.reset", "bootstrap.servers", "delivery.timeout.ms", "enable.auto.commit",
    "enable.idempotence", "group.id", "message.timeout.ms", "metadata.broker.list", "partitioner",
    "request.required.acks", "transactional.id",
}  # fmt: skip


class ClusterSettings(Settings):
    kafka: Annotated[str, Field(pattern=r"^[\w.:,\[\] -]+$")] = "127.0.0.1:9092"
    """HOST:PORT of one or more brokers, with commas between."""
    kafka_properties: Path | None = None
    """A file of librdkafka's `key=value` lines, as for TLS and SASL."""
    kafka_prefix: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9-]{0,63}$")] = "fdi"
    kafka_partitions: Annotated[int, Field(ge=1, le=1024)] = 12
    kafka_replicas: Count | None = None
    """By default three, or as many as there are brokers."""
    checkpoint_seconds: Annotated[Positive, Field(le=600)] = 30

    def read_properties(self) -> dict[str, str | int]:
        """No error quotes a line, which may hold a secret."""
        if self.kafka_properties is None:
            return {}
        properties: dict[str, str | int] = {}
        for number, line in enumerate(document.read_text(self.kafka_properties).splitlines(), 1):
            place = f"{self.kafka_properties}:{number}"
            if found := _PROPERTY.fullmatch(line.strip()):
                key, value = found.groups()
                if key in _RESERVED:
                    raise UserError(f"{place}: fdi sets {key} itself")
                # Quix does arithmetic on some of the times.
                properties[key] = int(value) if key.endswith(".ms") and value.isdecimal() else value
            elif line.strip()[:1] not in ("", "#"):
                raise UserError(f"{place}: should be key=value")
        return properties
