"""Reading and writing monitor files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from fdi_engine.errors import MonitorFileError
from fdi_engine.spec import document, yaml_text
from fdi_engine.spec.monitor import MonitorSpec


def load(path: str | os.PathLike[str]) -> MonitorSpec:
    """Read a monitor file."""
    return loads(document.read_text(Path(path)), source=str(path))


def loads(text: str | bytes, source: str = "monitor") -> MonitorSpec:
    """Read the text of a monitor file. Errors call it `source`."""
    if isinstance(text, bytes):
        text = document.decode(text, source)
    data, origin = document.parse(text, source)
    spec = document.validate(MonitorSpec, data, origin)
    spec._origin = origin
    return spec


def from_dict(data: Mapping[str, Any]) -> MonitorSpec:
    """Make a monitor from the keys of a monitor file. Arrays may stand for lists."""
    return document.validate(MonitorSpec, _plain(data), document.Origin())


def dumps(spec: MonitorSpec) -> str:
    """Return the text of a monitor file, which reads back to exactly `spec`."""
    data = spec.model_dump(mode="json", by_alias=True, exclude_unset=True)
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=96
    )


def save(spec: MonitorSpec, path: str | os.PathLike[str]) -> None:
    """Write a monitor file. A reader sees the old file or the new one, never a part."""
    target = Path(path)
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(dumps(spec))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise MonitorFileError(f"{target}: cannot be written: {error.strerror}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        # PyYAML quotes by the rules of YAML 1.1, under which `1e3` would pass for text.
        style = None if yaml_text.scalar(text) == text else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=style)

    def represent_items(self, items: list[Any]) -> yaml.Node:
        sentences = any(isinstance(item, str) and len(item) > 40 for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, False if sentences else None)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)
