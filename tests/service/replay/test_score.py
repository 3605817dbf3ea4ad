import numpy as np
import pytest

from service.replay.score import Labels, Score


@pytest.mark.parametrize("step", [1, 2, 5, 12])
def test_faults_and_rates_are_the_same_for_any_blocks(step):
    labels = np.array([0, 1, 1, np.nan, 1, 0, 0, 1, 1, 0, 0, 1])
    alarm = np.array([0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 1], bool)
    score = Score()
    for start in range(0, 12, step):
        rows = slice(start, start + step)
        score.add(np.arange(12.0)[rows], alarm[rows], labels[rows])
    assert score.as_json() == {
        "faulty_rows": 6,
        "healthy_rows": 5,
        "detection_rate": 2 / 6,
        "false_alarm_rate": 1 / 5,
        "f1": 4 / 9,
        "median_delay": 1.5,
        "faults": [
            {"start": 1, "end": 4, "delay": 3},
            {"start": 7, "end": 8, "delay": None},
            {"start": 11, "end": 11, "delay": 0},
        ],
    }


def test_a_period_without_a_row_has_no_label():
    labels = Labels()
    labels.add(np.array([0, 2.1, 1, 4]), np.array([0, 7, 0, 1.0]))
    np.testing.assert_array_equal(labels.at(np.arange(6.0), 1.0), [0, 0, 1, np.nan, 1, np.nan])
