"""Writing a command's output file, so that a failure leaves the old one as it was."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from service.errors import UserError


def check_target(path: Path, suffixes: tuple[str, ...], inputs: Iterable[Path] = ()) -> None:
    """Refuse a target that is probably a slip, before any long work is done."""
    if _is_stream(path):
        return
    if path.is_dir():
        raise UserError(f"{path} is a folder; name a file, such as {path / f'out{suffixes[0]}'}")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise UserError(f"{path} is also read by this command; write to another file")
    if path.suffix.lower() not in suffixes:
        raise UserError(f"{path}: the name of the file to write should end in {suffixes[0]}")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise UserError(f"{path} cannot be written: {folder} is not a folder")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise UserError(f"{path} cannot be written: permission denied")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a draft that takes the place of `path` once it is complete. `-` is standard output."""
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if _is_stream(path):
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as failure:
        raise UserError(f"{path} cannot be written: {failure.strerror or failure}") from None
    finally:
        if draft.exists():
            draft.unlink()


def _is_stream(path: Path) -> bool:
    return str(path) == "-" or path.is_char_device() or path.is_fifo()
