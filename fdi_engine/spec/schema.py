"""The JSON Schema of a monitor file, for editors."""

from typing import Any

from pydantic.json_schema import models_json_schema

from fdi_engine.spec.kinds import DetectorSpec, Kind, ModelSpec, ResidualSpec
from fdi_engine.spec.monitor import MonitorSpec

_FAMILIES: tuple[type[Kind], ...] = (ModelSpec, ResidualSpec, DetectorSpec)


def json_schema() -> dict[str, Any]:
    """Return a JSON Schema that knows the options of every kind."""
    kinds = {family: [family.named(name) for name in family.kinds()] for family in _FAMILIES}
    sections: list[Any] = [
        MonitorSpec,
        *kinds,
        *(kind for members in kinds.values() for kind in members),
    ]
    references, schema = models_json_schema([(section, "validation") for section in sections])
    definitions = schema["$defs"]

    def key(section: Any) -> str:
        return str(references[section, "validation"]["$ref"]).rpartition("/")[2]

    for family, members in kinds.items():
        for member in members:
            definition = definitions[key(member)]
            definition["properties"]["kind"] = {"const": member.kind()}
            definition.setdefault("required", []).append("kind")
        definitions[key(family)] = {"oneOf": [references[m, "validation"] for m in members]}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **definitions.pop(key(MonitorSpec)),
        "title": "fdi monitor",
        "$defs": definitions,
    }
