from types import SimpleNamespace

import numpy as np
import pytest

from service.recordings.options import ReadOptions
from service.recordings.recording import Recording


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or a file as a whole, with the given options."""

    def read_all(content, columns=None, **options):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "plant.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        recording = Recording(path, ReadOptions(**options))
        chunks = list(recording.chunks(columns, period=1.0))
        return SimpleNamespace(
            names=recording.names,
            units=recording.units,
            notes="\n".join(recording.notes),
            chunks=len(chunks),
            t=np.concatenate([chunk.t for chunk in chunks]),
            values=np.concatenate([chunk.values for chunk in chunks]),
            bad=np.concatenate([chunk.bad for chunk in chunks]),
        )

    return read_all


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a file of a few hundred lines span many blocks."""
    monkeypatch.setattr("service.recordings.delimited.BLOCK_CHARACTERS", 700)
    monkeypatch.setattr("service.recordings.recording.BLOCK_CELLS", 600)
    monkeypatch.setattr("service.recordings.long.BLOCK_CELLS", 600)
