"""Monitor files and saved states of every kind, as a release wrote them, still open and go on.

The files in `formats/` never change. For a new kind or format, add one with
`python -m tests.engine.conformance.test_stored_formats NAME`.
"""

import base64
import json
import lzma
import sys
from pathlib import Path

import pytest

import fdi_engine
from tests.engine.conformance.test_every_kind import CASES, rows_of

FOLDER = Path(__file__).parent / "formats"
STORED = {
    (path.name, name): entry
    for path in sorted(FOLDER.glob("*.json.xz"))
    for name, entry in json.loads(lzma.decompress(path.read_bytes())).items()
}
ROWS = 3  # too few for a new stream to reach the alarm and its suspect in most cases


@pytest.mark.parametrize("key", STORED, ids="-".join)
def test_a_stored_stream_goes_on_in_its_alarm(key):
    stored = STORED[key]
    monitor = fdi_engine.Monitor(fdi_engine.loads(stored["monitor"]))
    monitor.restore(base64.b64decode(stored["state"]))
    result = monitor.run(stored["samples"])
    assert result.alarm[-1]
    assert stored["suspect"] in result.suspects[-1]


def test_every_case_is_stored():
    assert sorted(CASES.keys() - {name for _, name in STORED}) == []


def _frozen(case):
    end = case.whole.alarm.nonzero()[0][-1] + 1
    monitor = case.new_monitor()
    monitor.run(rows_of(case.faulty, 0, end - ROWS))
    return {
        "monitor": fdi_engine.dumps(case.spec),
        "state": base64.b64encode(monitor.save()).decode(),
        "samples": {n: c.tolist() for n, c in rows_of(case.faulty, end - ROWS, end).items()},
        "suspect": case.suspect or case.fault,
    }


if __name__ == "__main__":
    text = json.dumps({name: _frozen(case) for name, case in CASES.items()})
    with (FOLDER / f"{sys.argv[1]}.json.xz").open("xb") as file:
        file.write(lzma.compress(text.encode()))
