"""What one cell of text is: a number, a time, a mark for no value, or a word."""

import re
import unicodedata
from enum import Enum, auto


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    TIME = auto()
    WORD = auto()


MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?:{'|'.join(MONTHS)})[a-z]*"

# These patterns also run on whole columns in Arrow, so they keep to the syntax of RE2.
DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    rf"(?P<first>\d{{1,4}}|{_MONTH})[-/. ]+(?P<second>\d{{1,2}}|{_MONTH})[-/., ]+"
    r"(?P<third>\d{4}|\d{1,2})"
)
# Hours ahead of UTC. CST, IST and BST are left out, since each names several zones.
ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE = (
    rf"(?P<zone>{'|'.join(ZONES)})? ?"
    r"(?:(?P<sign>[+-])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
)
DATE_AND_TIME = (
    rf"{DATE}(?:[t ,_-]+(?P<hours>\d\d?)"
    r"(?:[:.](?P<minutes>\d\d)(?:[:.](?P<seconds>\d\d)(?P<fraction>[.,]\d+|:\d{3})?)?)?"
    rf" ?(?P<half>[ap]m)? ?{_ZONE})?"
)
TIME_OF_DAY = (
    r"(?:(?P<days>\d+) days?,? )?(?P<hours>\d+):(?P<minutes>\d\d)(?::(?P<seconds>\d\d))?"
    r"(?P<fraction>[.,]\d+|:\d{3})? ?(?P<half>[ap]m)?"
)
_TIME = (re.compile(DATE_AND_TIME), re.compile(TIME_OF_DAY), re.compile(r"\d{8}t\d{6}z?"))

NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[+-])?"
    r"(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d+)*[.,]?|[.,]\d+)"
    r"(?:[eEdD](?P<exponent>[+-]?\d+))?(?(open)\)|(?P<minus>-)?)"
    r" ?(?P<unit>(?:[%°]|[^\W\d_])(?:[^\W\d_]|[%°/·^*]|(?<=[a-z^])[23](?!\d))*)?",
)

STATES = {
    **dict.fromkeys(("true", "on", "yes", "open", "running", "active", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("false", "off", "no", "closed", "stopped", "inactive", "falsch", "faux"), 0.0),
}

_NO_VALUE = re.compile(
    r"[-?*.=_]*|#[\w/]+[!?]?|[+-]?(nan|inf|infinity|1\.#\w+)|n/?a|nat|null|none|missing|error"
    r"|bad.*|no ?(data|sample|result)|i/o timeout|shutdown|pt created|(calc|comm) fail(ed)?"
    r"|scan off|intf shut|configure|(over|under) ?range|not connect(ed)?|unavailable|\[-\d+\].*"
)
_UNIT_IN_NAME = re.compile(r"(?P<name>.*\S)\s*(?:\[(?P<square>[^\]]+)\]|\((?P<round>[^)]+)\))")
_UNIT = re.compile(
    r"[\[(].*[\])]|[-%1]|°.*|deg.*|\S+/\S+|[ymdh:/. s-]{8,}|units?|sec(ond)?s?|min|hrs?|rpm|ppm"
    r"|[kmμnch]?(s|m|m[23]|g|l|v|a|w|wh|va|n|nm|j|pa|bar[ag]?|hz|ohm|ω)|[hkcf]|psi[ag]?|rad|db"
    r"|gpm|lpm|ft|in|pct|percent|celsius|volts?|amps?"
)
_PLAIN_LETTERS = str.maketrans("−", "-", "\0\ufeff\u200b")


def tidy(text: str) -> str:
    """Return the text with plain digits, blanks and minus signs, and no blanks around it."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN_LETTERS).strip()


def fold(name: str) -> str:
    """Return what is left of a name when its case and stray blanks do not count."""
    return " ".join(tidy(name).casefold().split())


def kind_of(cell: str) -> Kind:
    text = tidy(cell)
    folded = text.casefold()
    if _NO_VALUE.fullmatch(folded):
        return Kind.EMPTY
    if any(pattern.fullmatch(folded) for pattern in _TIME):
        return Kind.TIME
    return Kind.NUMBER if folded in STATES or NUMBER.fullmatch(text) else Kind.WORD


def stands_for_no_value(cell: str) -> bool:
    """Tell whether a cell of a number column is a status word, and not a damaged number."""
    return kind_of(cell) is Kind.EMPTY or not any(letter.isdigit() for letter in cell)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(fold(cell)))


def split_unit(name: str) -> tuple[str, str]:
    """Part `Flow [l/s]` into the name and the unit, which may be empty."""
    match = _UNIT_IN_NAME.fullmatch(name)
    if match and (match["square"] or is_unit(match["round"])):
        unit = (match["square"] or match["round"]).strip()
        if not unit.isdigit():  # x[1] is an index
            return match["name"], unit
    return name, ""
