"""YAML text to plain data, within limits, remembering the line of each key.

Scalars follow YAML 1.2, as engineers expect: `1e-3` is a number, and `on` and `no` are words.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from fdi_engine.spec import limits

KeyPath = tuple[str | int, ...]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_HINTS = {
    "\t": "indent with blanks, not tabs",
    "\xa0": "replace the no-break spaces with plain ones",
    "```": "remove the ``` that was pasted with the text",
}


class YamlError(Exception):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


def parse(text: str) -> tuple[Any, dict[KeyPath, int]]:
    """Return the one document in `text`, and the lines of its keys and list items."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        reader = _Reader(yaml.parse(text, Loader=loader))
        return reader.document(), reader.lines
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            problem += f" ({error.context} on line {error.context_mark.line + 1})"
        near = "".join(text.split("\n")[max(0, line - 2) : line])
        problem += "".join(f"; {hint}" for mark, hint in _HINTS.items() if mark in near)
        raise YamlError(line, problem) from None
    except yaml.reader.ReaderError as error:
        line = text.encode().count(b"\n", 0, error.position) + 1
        raise YamlError(line, f"not text: {error.reason}") from None


def scalar(text: str) -> Any:
    """Return the value of an unquoted scalar."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Reader:
    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.lines: dict[KeyPath, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.node(event, ())
                if value is not None and documents:
                    raise YamlError(_line(event), "a second document starts here; keep to one")
                documents += [] if value is None else [value]
        return documents[0] if documents else None

    def node(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise YamlError(_line(event), f"*{event.anchor} has no complete anchor before it")
            value, size = self.anchors[event.anchor]
            self.count(event, size)
            return value
        if event.tag:
            raise YamlError(_line(event), f"tags such as {event.tag} are not read")
        if len(path) > limits.NESTING:
            raise YamlError(_line(event), f"nested more than {limits.NESTING} deep")
        before = self.values
        self.count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(path)
        else:
            value = self.mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > limits.VALUES:
            raise YamlError(_line(event), f"more than {limits.VALUES:,} values, aliases included")

    def sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        last_line = 0
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            here = (*path, len(items))
            if _line(event) != last_line:  # the numbers of a long row share its line
                last_line = self.lines[here] = _line(event)
            items.append(self.node(event, here))
        return items

    def mapping(self, path: KeyPath) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise YamlError(_line(event), "a key must be plain text")
            here = (*path, event.value)
            if event.value in items:
                raise YamlError(
                    _line(event), f"{event.value!r} is already given on line {self.lines[here]}"
                )
            self.lines[here] = _line(event)
            items[event.value] = self.node(next(self.events), here)
        if isinstance(items.get("<<"), dict):
            return {**items.pop("<<"), **items}
        return items
