import pytest

import fdi_engine


def spec(**options):
    directions = {"sensor:a": [2, 0], "sensor:b": [0, 1], "component:both": [1, 0.1]}
    return fdi_engine.from_dict(
        {
            "format": 1,
            "period": 1,
            "signals": {"a": {"role": "output"}, "b": {"role": "output"}},
            "faults": {"component:both": {"sign": "negative"}},
            "residuals": {"r": {"kind": "expressions", "channels": {"a": "a", "b": "b"}}},
            "detectors": {
                "d": {"kind": "direction", "directions": directions, "threshold": 1, **options}
            },
        }
    )


@pytest.mark.parametrize(
    ("a", "b", "suspects"),
    [
        (1.9, 0, ()),
        (2.1, 0, ("sensor:a",)),
        (0.5, -3, ("sensor:b",)),
        (-5, -0.5, ("component:both", "sensor:a")),
        (9, 9, ("unknown",)),
    ],
)
def test_the_nearest_direction_of_the_right_sign_is_named(a, b, suspects):
    assert fdi_engine.Monitor(spec()).run({"a": [a], "b": [b]}).suspects == [suspects]


def test_directions_within_the_tolerance_form_a_group():
    assert fdi_engine.check(spec()).groups == [["sensor:a", "component:both"]]
    assert fdi_engine.check(spec(tolerance=3)).groups == []
