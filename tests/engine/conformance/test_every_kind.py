"""The checks that every kind of model, residual and detector passes. None is excused."""

import json
from itertools import pairwise

import numpy as np
import pytest

import fdi_engine
from fdi_engine.samples import table
from fdi_engine.spec.kinds import DetectorSpec, ModelSpec, ResidualSpec
from tests.engine.conformance.case import FILES, Case

CASES = {path.stem: Case.read(path) for path in FILES}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def rows_of(recording, start, stop=None):
    return {name: column[start:stop] for name, column in recording.items()}


def sections(spec):
    return [*filter(None, [spec.model]), *spec.residuals.values(), *spec.detectors.values()]


def assert_same_verdicts(parts, whole, start=0):
    assert [s for part in parts for s in part.suspects] == whole.suspects[start:]
    np.testing.assert_array_equal(np.concatenate([p.alarm for p in parts]), whole.alarm[start:])
    for name, values in whole.statistics.items():
        joined = np.concatenate([part.statistics[name] for part in parts])
        np.testing.assert_array_equal(joined, values[start:], err_msg=name)


def test_every_kind_has_a_case():
    covered = {type(section) for case in CASES.values() for section in sections(case.spec)}
    families = ModelSpec, ResidualSpec, DetectorSpec
    kinds = {family.named(name) for family in families for name in family.kinds()}
    assert sorted(kind.__module__ for kind in kinds - covered) == []


def test_is_quiet_on_a_healthy_plant(case):
    result = case.new_monitor().run(case.healthy)
    assert result.available.any()
    assert not result.alarm.any()


def test_names_the_fault_that_it_claims_to_see(case):
    result, suspect = case.whole, case.suspect or case.fault
    alarms = result.alarm.nonzero()[0]
    assert len(alarms)
    assert alarms[0] >= len(result) // 2
    assert suspect in result.suspects[alarms[-1]]
    assert suspect not in fdi_engine.check(case.spec).undetectable
    assert json.loads(json.dumps(result.evidence(alarms[-1]), allow_nan=False))["signature"]


def test_gives_the_same_verdicts_for_any_split_into_blocks(case):
    rows = len(case.whole)
    anywhere = np.random.default_rng(0).integers(0, rows, 30)
    cuts = sorted([0, 0, 1, 2, *anywhere, *range(rows // 2 - 5, rows // 2 + 15), rows])
    monitor = case.new_monitor()
    parts = [monitor.run(rows_of(case.faulty, start, stop)) for start, stop in pairwise(cuts)]
    assert_same_verdicts(parts, case.whole)


def test_goes_on_alike_after_save_and_restore_from_its_written_file(case):
    whole, other = case.whole, fdi_engine.Monitor(fdi_engine.loads(fdi_engine.dumps(case.spec)))
    for cut in (3, len(whole) // 3, 3 * len(whole) // 4):
        monitor = case.new_monitor()
        monitor.run(rows_of(case.faulty, 0, cut))
        other.restore(monitor.save())
        assert_same_verdicts([other.run(rows_of(case.faulty, cut))], whole, cut)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_missing_values_raise_no_alarm_and_do_not_blind_it(case, bad):
    def holed(recording):
        columns = {name: np.array(recording[name]) for name in case.spec.signals}
        for number, column in enumerate(columns.values()):
            column[len(column) // 8 + 7 * number] = bad
            column[len(column) // 5 :][:12] = bad
        return columns

    healthy = case.new_monitor().run(holed(case.healthy))
    assert not healthy.alarm.any()
    assert not healthy.available[len(healthy) // 5 + 11]
    faulty = case.new_monitor().run(holed(case.faulty))
    assert faulty.alarm.any()
    for name, values in case.whole.statistics.items():
        assert np.isfinite(faulty.statistics[name][-50:]).any() == np.isfinite(values[-50:]).any()


def test_streams_of_one_fleet_share_nothing(case):
    fleet = fdi_engine.Fleet(case.spec)
    healthy, faulty = fleet.add(), fleet.add()
    tables = [table(recording, case.spec.signals) for recording in (case.healthy, case.faulty)]
    alarms, statistics = [], []
    for first, second in zip(*(np.array_split(values, 7) for values in tables), strict=True):
        segments = [[healthy, 0, len(first)], [faulty, len(first), len(first) + len(second)]]
        result = fleet.run(np.vstack([first, second]), segments)
        assert not result.alarm[: len(first)].any()
        alarms += result.suspects[len(first) :]
        statistics.append(np.column_stack(list(result.statistics.values()))[len(first) :])
    assert alarms == case.whole.suspects
    expected = np.column_stack(list(case.whole.statistics.values()))
    np.testing.assert_array_equal(np.vstack(statistics), expected)


def test_keeps_a_state_of_fixed_size(case):
    # That nothing is kept elsewhere is shown by the restored monitor's verdicts, above.
    monitor = case.new_monitor()
    fresh = len(monitor.save())
    monitor.run(case.faulty)
    assert len(monitor.save()) == fresh


def test_refuses_an_unknown_option(case):
    for section in sections(case.spec):
        options = section.model_dump(by_alias=True, exclude_unset=True) | {"colour_of_hat": 1}
        with pytest.raises(ValueError, match="unknown key"):
            type(section).parse(options)
