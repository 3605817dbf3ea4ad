"""Open a text file in the encoding that it was saved in."""

import codecs
import gzip
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from service.errors import UserError
from service.recordings.notes import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ("cp1251", "cp1253", "cp932", "gbk")
_HEAD_BYTES = 1 << 18


def _unzipped(file: BinaryIO) -> BinaryIO | gzip.GzipFile:
    zipped = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    return gzip.GzipFile(fileobj=file) if zipped else file


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[tuple[TextIO, BinaryIO]]:
    """Yield the text, with every kind of line end as a newline, and the file under it."""
    with path.open("rb") as file:
        # A replaced byte can only spoil a cell, and a spoilt number is refused with its line.
        yield io.TextIOWrapper(_unzipped(file), encoding, errors="replace"), file


def detect_encoding(path: Path, stated: str | None, notes: Notes) -> str:
    with path.open("rb") as file:
        head = _unzipped(file).read(_HEAD_BYTES)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if stated:
        try:
            b"text".decode(stated, errors="replace")
        except LookupError:
            raise UserError(f"--encoding: {stated!r} is not known; try cp1252 or utf-8") from None
        # These two need the mark that was not found.
        if codecs.lookup(stated).name not in ("utf-16", "utf-32"):
            return stated
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > min(even, odd) * 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08]", head[:1000])) > 5:
        raise UserError(f"{path} is not delimited text, a workbook, a Parquet or a MAT file")
    text = codecs.getincrementaldecoder("utf-8")(errors="replace").decode(head)
    broken = text.count("\ufffd")
    if 2 * broken <= len(text) - len(text.encode("ascii", errors="ignore")):
        return "utf-8"
    return _code_page(path, head, notes)


def _code_page(path: Path, head: bytes, notes: Notes) -> str:
    # Western words have an accent here and there; whole words of them are another script.
    if foreign := re.search(rb"[\x80-\xff]{4,}", head):
        line = head.count(b"\n", 0, foreign.start()) + 1
        readings = ", ".join(
            f"{page} gives {foreign[0][:20].decode(page, errors='replace')!r}"
            for page in _OTHER_CODE_PAGES
        )
        raise UserError(
            f"{path}, line {line}: the text is in a code page that the file does not name "
            f"({readings}); choose one with --encoding"
        )
    notes.add("the text is not UTF-8 and was read as cp1252; if names look wrong, use --encoding")
    return "cp1252"
