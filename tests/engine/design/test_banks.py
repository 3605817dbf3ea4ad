import numpy as np
import pytest

from fdi_engine import DesignError
from fdi_engine.design import (
    dedicated_bank,
    generalised_bank,
    linear_system,
    observer,
    parity_relations,
    unknown_input_observer,
)
from tests.engine.design.systems import FLAVOURS, leak, random_system


def achieved(bank):
    return [[leak(member, fault).max() > 1e-8 for fault in bank] for member in bank.values()]


@pytest.mark.parametrize("flavour", FLAVOURS)
@pytest.mark.parametrize("method", [observer, parity_relations, unknown_input_observer])
@pytest.mark.parametrize("faults", ["sensors", "actuators"])
def test_the_achieved_signature_is_the_requested_one(flavour, method, faults):
    direct = False if method is unknown_input_observer else None
    system = random_system(flavour, 7, 4, 3, 3, disturbances=0, direct=direct)
    if method is not unknown_input_observer or faults == "sensors":
        np.testing.assert_array_equal(achieved(dedicated_bank(system, faults, method)), np.eye(3))
    system = random_system(flavour, 7, 4, 3, 4, direct=direct)
    bank = generalised_bank(system, faults, method)
    np.testing.assert_array_equal(achieved(bank), 1 - np.eye(len(bank)))


def test_a_member_that_cannot_exist_is_named():
    with pytest.raises(
        DesignError, match="member for sensor:y1: no residual can be blind to d1, sens"
    ):
        dedicated_bank(random_system("plain", 0))
    twins = np.eye(2) / 2, [[1, 2], [0, 0]], np.eye(2), 0, 1.0
    with pytest.raises(DesignError, match="actuator:u1 cannot see it while blind to actuator:u2"):
        dedicated_bank(twins, "actuators")


def test_a_tank_with_an_unknown_inflow_needs_its_own_sensor_for_a_full_observer():
    A = [[0.9, 0, 0.1], [0, 0.8, 0.1], [0.1, 0.1, 0.8]]
    tanks = linear_system((A, np.eye(3, 2), np.eye(3), 0, 1.0), disturbances=["u1"])
    with pytest.raises(DesignError, match=r"without sensor:y1: .* on y2 and y3 .* rank C E = 0"):
        generalised_bank(tanks, method=unknown_input_observer)
    assert len(generalised_bank(tanks)) == 3
