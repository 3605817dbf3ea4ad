"""Quality columns, by which a historian marks a value as bad."""

import re

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from service.recordings.cells import Kind, fold, split_unit
from service.recordings.table import Block, Table

_NAME = re.compile(r"(?P<signal>.*?)[ _.:/-]*(?:(?:data|opc)[ _]?)?(?:quality|status)|q")
_GOOD = re.compile(r"good|ok|valid|192")
_NOT_GOOD = re.compile(r"bad|uncertain|questionable|invalid")
_OPC_GOOD = 192


def quality_columns(table: Table) -> dict[int, list[int]]:
    """Return each quality column with the columns that it speaks of.

    `Flow Quality` speaks of `Flow`, one of many plain `Quality` of the column to its left, and a
    lone one of the whole row. A name is not enough: a pump's status is a signal.
    """
    found = {
        column: match["signal"]
        for column, name in enumerate(table.names)
        if (match := _NAME.fullmatch(fold(name))) and _holds_verdicts(table, column)
    }
    names = [fold(split_unit(name)[0]) for name in table.names]
    others = [column for column in range(len(names)) if column not in found]

    def subjects(column: int, signal: str | None) -> list[int]:
        if signal:
            spelt = re.compile(rf"{re.escape(signal)}(?:[ _.:/-]*value)?")
            return [other for other in others if spelt.fullmatch(names[other])]
        return others if len(found) == 1 else [column - 1]

    judged = {column: subjects(column, signal) for column, signal in found.items()}
    return {column: columns for column, columns in judged.items() if columns}


def not_good(table: Table, block: Block, column: int) -> NDArray[np.bool_]:
    """Return the rows that a quality column marks."""
    codes = block.columns[column].cast(pa.string()).fill_null("").dictionary_encode()
    verdicts = [_is_bad(_code(text)) for text in codes.dictionary.to_pylist()]
    rows: NDArray[np.bool_] = np.array(verdicts, dtype=bool).take(codes.indices)
    table.tally(f"a value is bad by its {table.names[column]}", block, rows)
    return rows


def _holds_verdicts(table: Table, column: int) -> bool:
    cells = table.head.columns[column].unique()[:50].drop_null().cast(pa.string())
    codes = {_code(text) for text in cells.to_pylist()} - {""}
    says_quality = "quality" in fold(table.names[column])
    if table.kinds[column] is not Kind.NUMBER:
        return any(_GOOD.match(code) or _NOT_GOOD.match(code) for code in codes)
    if codes <= {"true", "false"}:
        return says_quality or fold(table.names[column]) == "q"
    # 0 is bad in classic OPC and good in OPC UA, so only the classic "good" settles it.
    return str(_OPC_GOOD) in codes and len(codes) < 10 and all(map(str.isdecimal, codes))


def _code(text: str) -> str:
    return fold(text).removesuffix(".0")


def _is_bad(code: str) -> bool:
    if code.isdecimal():
        return int(code) < _OPC_GOOD
    return code == "false" or bool(_NOT_GOOD.match(code))
