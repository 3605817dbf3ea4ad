"""A YAML file to a validated section, with errors that give the file, the line and the key."""

import codecs
import reprlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from fdi_engine.errors import MonitorFileError
from fdi_engine.spec import limits, yaml_text
from fdi_engine.spec.yaml_text import KeyPath

M = TypeVar("M", bound=BaseModel)

_MOST_ERRORS = 5


@dataclass(frozen=True)
class Origin:
    """Where a document came from. It plays no part in comparing documents."""

    source: str = field(default="", compare=False)
    lines: dict[KeyPath, int] = field(default_factory=dict, compare=False)

    def locate(self, path: KeyPath) -> str:
        """Return the start of a message about the key at `path`."""
        prefixes = (path[:length] for length in range(len(path), 0, -1))
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        place = ", ".join(filter(None, [self.source, f"line {line}" if line else ""]))
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
        return "".join(f"{part}: " for part in (place, key.removeprefix(".")) if part)


def read_text(path: Path) -> str:
    """Return the text of a file in UTF-8, or in the encoding that its byte-order mark names."""
    try:
        with path.open("rb") as file:
            return decode(file.read(limits.FILE_BYTES + 1), str(path))
    except OSError as error:
        raise MonitorFileError(f"{path}: {error.strerror}") from None


def decode(raw: bytes, source: str) -> str:
    _check_size(len(raw), source)
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise MonitorFileError(f"{source}, line {line}: not UTF-8; save it as UTF-8") from None
    if "\0" in text:
        raise MonitorFileError(f"{source}: not UTF-8 text; save it as UTF-8")
    return text


def parse(text: str, source: str) -> tuple[Any, Origin]:
    """Return the plain data in a YAML text."""
    _check_size(len(text), source)
    try:
        data, lines = yaml_text.parse(text.removeprefix("\ufeff"))
    except yaml_text.YamlError as error:
        raise MonitorFileError(f"{source}, line {error.line}: {error}") from None
    return data, Origin(source, lines)


def validate(section: type[M], data: Any, origin: Origin) -> M:
    """Return `data` as a `section`, or raise an error that lists the first mistakes."""
    if data is None:
        raise MonitorFileError(f"{origin.locate(())}the file is empty")
    try:
        return section.model_validate(data)
    except ValidationError as error:
        problems: dict[KeyPath, str] = {}
        for details in error.errors()[:100]:
            problems.setdefault(*_describe(details, data))
        lines = [origin.locate(path) + problem for path, problem in problems.items()]
        if len(lines) > _MOST_ERRORS:
            lines[_MOST_ERRORS:] = ["and more"]
        raise MonitorFileError("\n".join(lines)) from None


def _check_size(size: int, source: str) -> None:
    if size > limits.FILE_BYTES:
        raise MonitorFileError(f"{source}: larger than {limits.FILE_BYTES // 2**20} MiB")


def _describe(details: ErrorDetails, data: Any) -> tuple[KeyPath, str]:
    path = _keys_in(data, (*details["loc"], *details.get("ctx", {}).get("below", ())))
    match details["type"]:
        case "missing":
            return (*path, details["loc"][-1]), "is missing"
        case "invalid":
            return path, details["msg"]
        case "value_error":
            return path, details["msg"].removeprefix("Value error, ")
        case "model_type" | "dict_type":
            problem = "should be a mapping of keys to values"
        case _:
            problem = details["msg"].removeprefix("Input ").partition(", unable to")[0]
            problem = problem[0].lower() + problem[1:].replace(" after validation", "")
    if isinstance(details["input"], dict | list):
        return path, problem
    given = "empty" if details["input"] is None else reprlib.repr(details["input"])
    return path, f"{problem}, not {given}"


def _keys_in(data: Any, location: KeyPath) -> KeyPath:
    """Drop the parts of a location that are not in the file: pydantic adds names of types."""
    path = []
    for part in location:
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, dict) and part in data):
            path.append(part)
            data = data[part]
    return tuple(path)
