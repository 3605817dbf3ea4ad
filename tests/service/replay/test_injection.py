import numpy as np
import pytest

from service.recordings.chunk import Chunk
from service.replay.injection import Injection
from tests.engine import rig

T = np.arange(100) / 10
CLEAN = 5 + np.sin(T)
SPREAD = float(f"{CLEAN[:40].std():.3g}")


def injected(options, cuts=(7, 45, 46)):
    whole = Chunk(T, np.column_stack([CLEAN] * 4), np.zeros((100, 4), bool))
    injection = Injection(f"sensor:x@4,end=8{options}", rig.spec())
    for start, stop in zip([0, *cuts], [*cuts, 100], strict=True):
        injection.apply(whole[start:stop])
    np.testing.assert_array_equal(whole.values[:, [0, 2, 3]].T, [CLEAN] * 3)
    return whole.values[:, 1]


@pytest.mark.parametrize(
    ("options", "faulty"),
    [
        ("", CLEAN + SPREAD),
        (",size=2,ramp=1", CLEAN + 2 * np.minimum(T - 4, 1)),
        (",kind=drift,size=0.5", CLEAN + 0.5 * (T - 4)),
        (",kind=calibration", 0.8 * CLEAN),
        (",kind=freezing", CLEAN[40]),
    ],
)
def test_each_kind_acts_from_its_start_to_its_end(options, faulty):
    np.testing.assert_allclose(injected(options), np.where((T >= 4) & (T < 8), faulty, CLEAN))


def test_a_loss_of_accuracy_is_bounded_and_the_same_for_any_chunks():
    error = injected(",kind=accuracy,size=1") - CLEAN
    assert -1 <= error.min() < -0.8 < 0.8 < error.max() <= 1
    np.testing.assert_array_equal(error, injected(",kind=accuracy,size=1", ()) - CLEAN)
