import numpy as np
import pytest

from fdi_engine import Signatures
from service.report.signature_text import describe_signatures


def random_signatures(faults, statistics):
    matrix = np.random.default_rng(0).choice([0, 0.5, 1], (statistics, faults))
    names = [f"sensor:y{number}" for number in range(faults)]
    return Signatures(
        faults=names,
        statistics=[f"test{number // 20}/{number}" for number in range(statistics)],
        thresholds=[10.0] * statistics,
        matrix=matrix.tolist(),
        undetectable=[],
        groups=[names],
        smallest=dict.fromkeys(names, 0.01234),
        isolable=dict.fromkeys(names, 0.456),
        units=dict.fromkeys(names, "m"),
    )


@pytest.mark.parametrize(("faults", "statistics"), [(3, 2), (50, 14), (50, 153)])
def test_the_whole_matrix_can_be_read_back_from_80_columns(faults, statistics):
    signatures = random_signatures(faults, statistics)
    lines = describe_signatures(signatures, 80, full=True).splitlines()
    assert max(map(len, lines)) <= 80
    for name, column in zip(signatures.faults, np.transpose(signatures.matrix), strict=True):
        rows = [line.split() for line in lines if line.startswith(f"{name} ")]
        assert rows[0][1:5] == ["0.012", "m", "0.46", "m"]
        marks = "".join(cell for row in rows for cell in row[5:])
        assert [".~X".index(mark) / 2 for mark in marks] == column.tolist()


def test_many_statistics_are_counted_by_detector():
    signatures = random_signatures(50, 160)
    lines = describe_signatures(signatures, 80).splitlines()
    cells = [cell for line in lines if line.startswith("sensor:y7 ") for cell in line.split()[5:]]
    column = np.reshape(signatures.matrix, (8, 20, 50))[:, :, 7]
    assert max(map(len, lines)) <= 80
    assert cells == [
        f"{(part == e).sum()}{m}" for part in column for e, m in ((1, "X"), (0.5, "~"))
    ]
