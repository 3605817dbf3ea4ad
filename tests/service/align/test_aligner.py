import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.align import layout
from service.align.aligner import DELAY_PERIODS, Aligner

NAN, BAD = math.nan, math.inf
SLOT = np.zeros(1, np.int64)


class Run:
    """Aligns samples of one stream, in calls of `size`, and keeps the rows."""

    def __init__(self, samples, period=1.0, ages=None, size=None, flush=True, delay=None):
        table = np.array(samples, float)
        self.aligner = Aligner(period, ages or [None] * (table.shape[1] - 1), delay)
        self.aligner.state.reset(0)
        self.blocks = []
        for start in range(0, len(table), size or len(table)):
            part = table[start : start + (size or len(table))]
            self.blocks += self.aligner.run(SLOT.repeat(len(part)), part)
        if flush:
            self.blocks += self.aligner.flush(SLOT, np.zeros(1))
        self.counts = {name: count for name, count in self.aligner.counts(0).items() if count}
        self.rows = np.vstack([np.column_stack(block[:2]) for block in self.blocks])
        self.y = self.rows[:, 1]


def numbered(times):
    """Return samples whose value is their place in the order of arrival."""
    return [(t, number) for number, t in enumerate(times)]


def timed(times):
    return [(t, t) for t in times]


def same(actual, expected):
    np.testing.assert_array_equal(actual, np.array(expected, float))


@pytest.mark.parametrize(("first", "period"), [(0, 0.1), (-5, 1), (1.8e9, 1e-4), (1.8e9, 3600)])
def test_regular_samples_pass_at_once_and_unchanged(first, period):
    samples = numbered(first + period * np.arange(100_000))
    run = Run(samples, period, flush=False)
    same(run.rows, samples)
    assert run.counts == {"samples": len(samples)}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("drift", [-0.003, 0, 0.003])
def test_jitter_and_a_drifting_clock_neither_lose_nor_add_a_row(seed, drift):
    jitter = np.random.default_rng(seed).uniform(-0.24, 0.24, 5000)
    samples = numbered(np.arange(5000) * (1 + drift) + jitter)
    same(Run(samples, flush=False).rows, samples)


@pytest.mark.parametrize("ratio", [2, 3, 10])
def test_faster_data_is_thinned_evenly(ratio):
    run = Run(numbered(np.arange(300 * ratio) / ratio))
    assert set(np.diff(run.y[1:])) == {ratio}
    assert run.counts == {"samples": 300 * ratio}


def test_signals_that_come_apart_are_joined_as_soon_as_all_are_there():
    samples = [s for k in range(20) for s in ((k + 0.02, NAN, -k), (k + 0.05, k, NAN))]
    same(Run(samples, flush=False).rows, [(k + 0.02, k, -k) for k in range(20)])


def test_a_slow_signal_is_held_for_its_maximum_age_and_no_longer():
    samples = [(k, k, k if k in (0, 3, 10) else NAN) for k in range(12)]
    same(Run(samples, ages=[None, 3]).rows[:, 2], [0, 0, 0, 3, 3, 3, 3, NAN, NAN, NAN, 10, 10])
    assert np.isnan(Run(samples).rows[1:3, 2]).all()


def test_the_later_of_two_changes_in_one_period_is_held():
    samples = [(0, 0, 0), (0.9, 1, NAN), (1.1, 2, NAN), (4, NAN, 0)]
    same(Run(samples, ages=[100, 100]).y, [0, 2, 2, 2, 2])


def test_signals_in_batches_of_their_own_are_joined_within_the_stated_delay():
    samples = [
        (start + k, *values)
        for start in range(0, 200, 50)
        for values in ((1, NAN), (NAN, 2))
        for k in range(50)
    ]
    same(Run(samples, delay=50, flush=False).rows, [(k, 1, 2) for k in range(200)])


def test_a_bad_value_ends_the_hold():
    same(Run([(0, 1), (2, BAD), (4, 2)], ages=[100]).y, [1, 1, BAD, BAD, 2])


def test_values_sent_on_change_fill_the_time_between():
    run = Run(numbered([0, 500, 501, 1200, 1300, 1301, 1302]), ages=[1000])
    same(run.rows[:, 0], range(1303))
    same(run.y, np.repeat(range(7), [500, 1, 699, 100, 1, 1, 1]))


def test_an_old_stamp_on_an_unchanged_value_still_gives_the_value():
    samples = [(1000, 0, NAN), (5, NAN, 7), *[(1000 + k, k, NAN) for k in range(1, 9)]]
    same(Run(samples, ages=[None, 1e4]).rows[:, 2], [7] * 9)


def test_a_lost_sample_leaves_an_empty_row_after_a_bounded_wait():
    times = [0, 1, *range(3, 3 + DELAY_PERIODS)]
    same(Run(timed(times), flush=False).y, [0, 1])
    run = Run(timed([*times, 8]), flush=False)
    same(run.y, [0, 1, NAN, *range(3, 9)])
    assert run.counts == {"samples": 8, "gaps": 1, "missed_periods": 1}


def test_a_sample_later_than_the_wait_is_dropped():
    run = Run(timed([0, *range(2, 12), 1, 12]))
    same(run.y, [0, NAN, *range(2, 13)])
    assert run.counts["late"] == 1


def test_a_long_gap_costs_few_rows_and_no_sample():
    run = Run(timed([0, 1, 1e9 + 1, 1e9, 1e9 + 2]), flush=False)
    same(run.y, [0, 1, *[NAN] * layout.EMPTY_ROWS, 1e9, 1e9 + 1, 1e9 + 2])
    assert run.counts == {"samples": 5, "gaps": 1, "missed_periods": 10**9 - 2}


@pytest.mark.parametrize("wrong", [[30], [4e9], [4e9, 4e9 + 1], [4e9, -4e9]])
def test_stamps_from_the_future_harm_no_other_sample(wrong):
    run = Run(timed([*range(10), *wrong, *range(10, 40)]), flush=False)
    same(run.y, range(40))
    assert run.counts["future"] == sum(t > 0 for t in wrong)


def test_a_first_stamp_from_the_future_is_recovered_from():
    run = Run(timed([4e9, *range(10)]))
    same(run.y[-10:], range(10))


def test_a_restarted_clock_loses_no_sample_and_holds_nothing_over():
    run = Run(numbered([*range(100), *range(50)]), ages=[1000], flush=False)
    same(run.y, [*range(100), *[NAN] * layout.EMPTY_ROWS, *range(100, 150)])
    assert run.counts == {"samples": 150, "clock_restarts": 1}


def test_a_resent_backlog_is_not_a_restarted_clock():
    run = Run(timed([*range(1500), *range(500, 1600)]))
    same(run.y, range(1600))
    assert run.counts == {"samples": 1600, "duplicates": 1000}


def test_of_two_values_for_one_time_the_first_stands():
    run = Run(numbered([0, 1, 1, 3, 3, 2]))
    same(run.y, [0, 1, 5, 3])
    assert run.counts == {"samples": 4, "duplicates": 2}


def test_a_flush_believes_a_jump_only_as_far_as_it_is_told():
    run = Run(timed([0, 1, 50]))
    assert list(run.aligner.flush(SLOT, np.array([40.0]))) == []
    (block,) = run.aligner.flush(SLOT, np.array([60.0]))
    same(block.values[:, 0], [*[NAN] * 48, 50])


def test_blocks_stay_small_however_much_a_message_unfolds():
    run = Run(numbered(np.arange(60) * 10_000), ages=[1e9])
    assert len(run.rows) > 500_000
    assert max(len(block.t) for block in run.blocks) < 120_000


@given(st.lists(st.tuples(st.floats(0, DELAY_PERIODS), st.booleans()), min_size=1, max_size=60))
def test_bounded_disorder_and_repeats_give_the_rows_of_an_orderly_stream(delays):
    arrivals = [(k + delay, k) for k, (delay, _) in enumerate(delays, 1)]
    repeats = [(k + 3 * delay, k) for k, (delay, twice) in enumerate(delays, 1) if twice]
    run = Run(timed([0, *(k for _, k in sorted(arrivals + repeats))]), flush=False)
    same(run.y, range(len(delays) + 1))
    assert run.counts.get("duplicates", 0) == len(repeats)


steps = st.sampled_from([1, 1, 1, 1, 0, 0.3, 0.5, 2, -1, -3, 7, 40, -40, 1e7, -1e7])
values = st.sampled_from([NAN, BAD, 1.0, 2.0, 3.0])


@given(st.lists(st.tuples(steps, values, values), min_size=1, max_size=60), st.integers(1, 9))
def test_any_stream_is_accounted_for_in_order_and_whatever_the_calls(moves, size):
    samples = np.array(moves)
    samples[:, 0] = samples[:, 0].cumsum()
    run, cut = Run(samples, ages=[None, 3]), Run(samples, ages=[None, 3], size=size)
    same(cut.rows, run.rows)
    assert cut.aligner.state.save(0) == run.aligner.state.save(0)

    kinds = np.concatenate([block.kinds for block in run.blocks])
    sampled = kinds != layout.EMPTY
    assert set(run.rows[sampled, 0]) <= set(samples[:, 0])
    assert ((np.diff(run.rows[sampled, 0]) > 0) | (kinds[sampled][1:] == layout.RESTARTED)).all()

    # A sample on the clock settles the strays that still wait.
    newest = run.aligner.state["clock"][0, layout.NEWEST]
    list(run.aligner.run(SLOT, np.array([[newest + 1.6, 9.0, 9.0]])))
    counts = run.aligner.counts(0)
    settled = sum(counts[name] for name in ("samples", "duplicates", "late", "future"))
    assert settled == len(samples) + 1
