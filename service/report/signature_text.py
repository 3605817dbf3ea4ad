"""A monitor's signature matrix and its limits, as text that fits a terminal."""

import itertools
import textwrap
from collections import Counter
from collections.abc import Iterator

from fdi_engine import MonitorSpec, Signatures
from service.report.words import amount, counted, duration

_MARKS = {0: ".", 0.5: "~", 1: "X"}
_KEY = "X: the statistic fires   ~: it may fire   .: it is blind to the fault"
_MOST_STATISTICS = 40
_FEWEST_COLUMNS = 10


def describe_monitor(spec: MonitorSpec) -> str:
    return (
        f"{counted(len(spec.inputs), 'input')} and {counted(len(spec.outputs), 'output')} "
        f"every {duration(spec.period)}; false alarms in at most 1 of "
        f"{1 / spec.false_alarm_rate:,.0f} healthy samples"
    )


def describe_signatures(signatures: Signatures, width: int, *, full: bool = False) -> str:
    """Return the matrix, with a row for each fault, and then what the monitor cannot do."""
    if full or len(signatures.statistics) <= _MOST_STATISTICS:
        parts = [*_matrix(signatures, width), _KEY, _statistics(signatures, width)]
    else:
        count = len(signatures.statistics)
        hint = f"The {count} statistics are counted by detector; --full shows each one."
        parts = [*_matrix_by_detector(signatures, width), f"{_KEY}\n{hint}"]
    return "\n\n".join([*parts, describe_limits(signatures, width)])


def describe_sizes(signatures: Signatures, width: int) -> str:
    """Return the smallest detectable sizes in as many columns as fit, or nothing."""
    faults = [fault for fault in signatures.faults if signatures.smallest[fault] is not None]
    longest = max(map(len, faults), default=0)
    entries = [f"{fault:{longest}}  {_size(signatures, fault)}" for fault in faults]
    return f"Smallest detectable sizes:\n{_in_columns(entries, width)}" if entries else ""


def describe_limits(signatures: Signatures, width: int) -> str:
    lines = []
    if signatures.undetectable:
        lines += ["Cannot be detected:", _listed(signatures.undetectable, width)]
    else:
        lines.append("Every fault can be detected.")
    if signatures.groups:
        lines.append("Cannot be told apart, and are listed together in an alarm:")
        lines += [_listed(group, width) for group in signatures.groups]
    elif len(signatures.faults) - len(signatures.undetectable) > 1:
        lines.append("Every detectable fault can be told from every other.")
    return "\n".join(lines)


def _matrix(signatures: Signatures, width: int) -> Iterator[str]:
    """Yield the matrix in as many parts as the width needs. Columns go by their numbers."""
    title, *labels = _row_labels(signatures)
    count = len(signatures.statistics)
    room = max(width - len(title), _FEWEST_COLUMNS)
    digits = len(str(count))
    roomy = count * (digits + 1) <= room
    step = count if roomy else (room + 1) // 11 * 10 or _FEWEST_COLUMNS

    def line(cells: list[str]) -> str:
        if roomy:
            return " ".join(cell.rjust(digits) for cell in cells)
        return " ".join("".join(cells[n : n + 10]) for n in range(0, len(cells), 10))

    for first in range(0, count, step):
        numbers = [str(number + 1) for number in range(first, min(first + step, count))]
        heading = line(numbers) if roomy else "".join(f"{n:11}" for n in numbers[::10])
        columns = zip(*signatures.matrix[first : first + step], strict=True)
        body = (
            label + line([_MARKS[entry] for entry in entries])
            for label, entries in zip(labels, columns, strict=True)
        )
        yield "\n".join([(title + heading).rstrip(), *body])


def _matrix_by_detector(signatures: Signatures, width: int) -> Iterator[str]:
    """Yield the matrix with a column for each detector, whose cells read like `1X 7~`."""
    detectors: dict[str, list[list[float]]] = {}
    for name, row in zip(signatures.statistics, signatures.matrix, strict=True):
        detectors.setdefault(name.partition("/")[0], []).append(row)
    lines = labels = _row_labels(signatures)
    for detector, rows in detectors.items():
        counts = (Counter(entries) for entries in zip(*rows, strict=True))
        cells = (" ".join(f"{n[e]}{_MARKS[e]}" for e in (1, 0.5) if n[e]) or "." for n in counts)
        column = _padded([detector, *cells])
        if lines is not labels and len(lines[0] + column[0]) > width:
            yield "\n".join(map(str.rstrip, lines))
            lines = labels
        lines = [line + cell for line, cell in zip(lines, column, strict=True)]
    yield "\n".join(map(str.rstrip, lines))


def _padded(column: list[str]) -> list[str]:
    longest = max(map(len, column))
    return [cell.ljust(longest + 2) for cell in column]


def _row_labels(signatures: Signatures) -> list[str]:
    faults = signatures.faults
    columns = [["Fault", *faults], ["Detected from", *(_size(signatures, f) for f in faults)]]
    if any(signatures.isolable.values()):
        sizes = ((signatures.isolable[fault], signatures.units[fault]) for fault in faults)
        columns.append(["Isolated from", *(amount(s, unit, 2) if s else "-" for s, unit in sizes)])
    return ["".join(cells) for cells in zip(*map(_padded, columns), strict=True)]


def _statistics(signatures: Signatures, width: int) -> str:
    pairs = zip(signatures.statistics, signatures.thresholds, strict=True)
    digits = len(str(len(signatures.statistics)))
    entries = [
        f"{number:{digits}}  {name} > {amount(threshold, digits=4)}"
        for number, (name, threshold) in enumerate(pairs, 1)
    ]
    return f"Statistics and their thresholds:\n{_in_columns(entries, width)}"


def _size(signatures: Signatures, fault: str) -> str:
    size = signatures.smallest[fault]
    if size is None:
        return "undetectable" if fault in signatures.undetectable else "not known"
    return amount(size, signatures.units[fault], digits=2)


def _listed(names: list[str], width: int) -> str:
    # A name may hold blanks, and is not to be broken at them.
    text = ", ".join(name.replace(" ", "\0") for name in names)
    lines = textwrap.wrap(
        text,
        width,
        initial_indent="  - ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\0", " ")


def _in_columns(entries: list[str], width: int) -> str:
    longest = max(map(len, entries)) + 3
    across = max(1, (width - 2) // longest) if len(entries) > 8 else 1
    down = -(-len(entries) // across)
    columns = [entries[start : start + down] for start in range(0, len(entries), down)]
    rows = itertools.zip_longest(*columns, fillvalue="")
    return "\n".join("  " + "".join(cell.ljust(longest) for cell in row).rstrip() for row in rows)
