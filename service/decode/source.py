"""An entry of `sources` in the service's config: how a gateway's topic maps onto a monitor."""

from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fdi_engine.errors import suggest
from fdi_engine.spec.section import Name, Section, invalid
from service.decode.message import DecodeError, check_name
from service.decode.patterns import Pattern, fill, names_in
from service.decode.stamps import TimeUnit

Format = Literal["json", "value", "telegraf", "influx", "kepware", "sparkplug"]
Text = Annotated[str, Field(min_length=1, max_length=1000)]

# The formats in which each option has a meaning.
_OPTIONS = {
    "samples": ("json",),
    "value": ("value",),
    "quality": ("json", "value", "telegraf", "influx"),
    "tag": ("kepware", "sparkplug"),
    "rebirth": ("sparkplug",),
}
_FORMATS_WITH_TAGS = ("telegraf", "influx")


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise invalid(
            f"unknown time zone; {suggest(name, sorted(available_timezones()))}"
        ) from None
    return name


def _stream_key(text: str) -> str:
    monitor, slash, stream = text.partition("/")
    try:
        check_name(monitor, "monitor")
        check_name(stream, "stream")
    except DecodeError as error:
        raise invalid(str(error) if slash else "should be MONITOR/STREAM") from None
    return text


def _in_full(signal: Any) -> Any:
    return signal if isinstance(signal, dict | SourceSignal) else {"from": signal}


StreamKey = Annotated[str, AfterValidator(_stream_key)]


class SourceSignal(Section):
    origin: Text | None = Field(default=None, alias="from")
    """Its path, field, tag or metric. By default the signal's own name."""
    scale: float = 1.0
    offset: float = 0.0
    """The signal is what was sent, times `scale`, plus this."""
    quality: Text | None = None
    """The path or field of its quality, in place of the source's."""


class Source(Section):
    topic: Text
    """An MQTT filter, in which `{name}` is a wildcard with a name."""
    format: Format = "json"
    monitor: Text = "{monitor}"
    stream: Text = "{stream}"
    """Both may use named wildcards, and the tags and `{measurement}` of Telegraf and Influx."""
    signals: dict[Name, Annotated[SourceSignal, BeforeValidator(_in_full)]] | None = Field(
        default=None, min_length=1
    )
    """By default all that is sent, under its own name."""
    time: Text | None = None
    """The path of the time in JSON, or `none` to take the time of arrival."""
    time_unit: TimeUnit | None = None
    """Of a time that is a number. By default as is usual for the format."""
    time_zone: Annotated[str, AfterValidator(_known_zone)] = "UTC"
    """Of a written time that states none."""
    quality: Text | None = None
    """The path or field of a quality that holds for all signals."""
    good: tuple[str | bool, ...] = (True, "good", "ok", "192")
    """The qualities that are good, in any case."""
    samples: Text | None = None
    """The path of an array of samples."""
    value: Text | None = None
    """The path of the value, where the payload is an object."""
    tag: Text | None = None
    """A pattern for the names of tags or metrics, such as `Line1.{stream}.{signal}`."""
    rebirth: bool = False
    """Ask a node for its birth message when it is not known. That writes to the plant."""

    @property
    def tag_pattern(self) -> Pattern | None:
        return Pattern(self.tag, "." if self.format == "kepware" else "/") if self.tag else None

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        for option, formats in _OPTIONS.items():
            if getattr(self, option) and self.format not in formats:
                raise invalid(f"has no meaning for the format {self.format}", option)
        if self.time not in (None, "none") and self.format not in ("json", "value"):
            raise invalid(f"the format {self.format} says where its time is", "time")
        for name, signal in (self.signals or {}).items():
            if name == "t":
                raise invalid("`t` is the time; say where that is with `time`", "signals", name)
            if signal.quality and self.format not in _OPTIONS["quality"]:
                raise invalid(f"{self.format} has its own", "signals", name, "quality")
        return self

    @model_validator(mode="after")
    def _check_patterns(self) -> Self:
        topic = Pattern(self.topic)
        if self.topic.startswith(("$share/", "$queue/")):
            raise invalid("a shared subscription would scatter a stream over consumers", "topic")
        if not self.topic.isprintable():
            raise invalid("holds a control character", "topic")
        for key, pattern in (("topic", topic), ("tag", self.tag_pattern)):
            if pattern and (problem := pattern.problem()):
                raise invalid(problem, key)
        levels = topic.levels
        if self.format == "sparkplug" and not (
            len(levels) in (4, 5) and levels[0:3:2] == ["spBv1.0", "+"] and "#" not in levels
        ):
            raise invalid("should be spBv1.0/GROUP/+/NODE or spBv1.0/GROUP/+/NODE/DEVICE", "topic")
        if self.tag and "signal" not in names_in(self.tag):
            raise invalid("needs the wildcard {signal}", "tag")
        if (
            self.format == "value"
            and "signal" not in self._wildcards
            and len(self.signals or ()) != 1
        ):
            raise invalid("needs the wildcard {signal}, or exactly one entry in `signals`", "topic")
        return self

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for key, template in (("monitor", self.monitor), ("stream", self.stream)):
            unknown = [name for name in names_in(template) if name not in self._wildcards]
            if unknown and key not in self.model_fields_set:
                raise invalid(f"needs a `{key}`, or the wildcard {{{key}}} in its topic")
            if unknown and self.format not in _FORMATS_WITH_TAGS:
                hint = suggest(unknown[0], self._wildcards)
                raise invalid(f"no wildcard is named {unknown[0]!r}; {hint}", key)
            try:
                check_name(fill(template, dict.fromkeys(names_in(template), "x")), key)
            except DecodeError as error:
                raise invalid(str(error), key) from None
        return self

    @property
    def _wildcards(self) -> list[str]:
        return names_in(self.topic) + names_in(self.tag or "")
