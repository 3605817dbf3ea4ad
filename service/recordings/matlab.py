"""MAT files up to version 7: vectors, matrices and structs of them."""

import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.io
from numpy.typing import NDArray

from fdi_engine.errors import suggest
from service.errors import UserError
from service.recordings.notes import Notes
from service.recordings.options import ReadOptions
from service.recordings.table import Table, blocks_of, numbered_names


def read_matlab(path: Path, options: ReadOptions, notes: Notes) -> Table:
    arrays = dict(_numeric_arrays(_load(path), ""))
    if not arrays:
        raise UserError(
            f"{path} holds no numeric vector or matrix; save a table or timeseries as a struct"
        )
    if options.sheet:
        arrays = _chosen(path, arrays, options.sheet)
    arrays = {name: _samples_down(array, options.transpose) for name, array in arrays.items()}

    # Short arrays are settings or model matrices; two long ones are two recordings.
    lengths = sorted(Counter(len(array) for array in arrays.values()), reverse=True)
    if len(lengths) > 1 and lengths[1] > 20:
        sizes = ", ".join(f"{name} ({len(array)})" for name, array in arrays.items())
        raise UserError(f"{path}: the lengths differ: {sizes}; choose with --sheet NAME,NAME")
    if short := [name for name, array in arrays.items() if len(array) < lengths[0]]:
        notes.add(f"variables too short to be signals were left out: {', '.join(short)}")
    arrays = {name: array for name, array in arrays.items() if name not in short}

    leaves = [name.rpartition(".")[2] for name in arrays]
    names: list[str] = []
    for (name, array), leaf in zip(arrays.items(), leaves, strict=True):
        stem = leaf if leaves.count(leaf) == 1 else name
        count = array.shape[1]
        names += [stem] if count == 1 else [f"{stem}{number + 1}" for number in range(count)]
    named = len(arrays) > 1 or len(names) == 1
    columns = [pa.array(cells.astype(float)) for array in arrays.values() for cells in array.T]
    lines = 1 + np.arange(lengths[0])
    names = names if named else numbered_names(len(names))
    return Table(path, names, lambda: blocks_of(columns, lines), notes, named=named)


def _load(path: Path) -> dict[str, Any]:
    try:
        variables: dict[str, Any] = scipy.io.loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise UserError(f"{path} is a version 7.3 MAT file; save it again with -v7") from None
    except (ValueError, TypeError, IndexError, OSError, zlib.error, scipy.io.matlab.MatReadError):
        raise UserError(f"{path} is a damaged MAT file") from None
    return variables


def _numeric_arrays(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in fields.items():
        if name.startswith("__"):
            continue
        if isinstance(value, Mapping):
            yield from _numeric_arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray):
            numeric = value.dtype.kind in "biuf"
            if numeric and value.size > 1 and value.ndim <= 2:
                yield prefix + name, value


def _chosen(path: Path, arrays: dict[str, NDArray[Any]], wanted: str) -> dict[str, NDArray[Any]]:
    chosen = {}
    for name in map(str.strip, wanted.split(",")):
        found = {key: array for key, array in arrays.items() if f"{key}.".startswith(f"{name}.")}
        if not found:
            raise UserError(f"--sheet: {path} has no variable {name!r}; {suggest(name, arrays)}")
        chosen.update(found)
    return chosen


def _samples_down(array: NDArray[Any], transpose: bool | None) -> NDArray[Any]:
    if array.ndim == 1:
        return array[:, None]
    across = array.shape[1] > array.shape[0] if transpose is None else transpose
    return array.T if across else array
