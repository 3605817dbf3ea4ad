import pytest

from service.store.spans import Mark, Span, covering

# The clock restarts between the positions 30 and 40.
MARKS = [Mark(10, 100), Mark(20, 200), Mark(30, 300), Mark(40, 50), Mark(50, 150), Mark(60, 250)]


@pytest.mark.parametrize(
    ("start", "end", "near", "span"),
    [
        (160, None, None, (50, 60)),
        (60, 140, None, (40, 50)),
        (None, 140, None, (30, 50)),
        (120, 250, 25, (10, 30)),
        (150, 900, 25, (10, 40)),
        (250, 320, 35, (20, 60)),
        (-5, 5, 0, (0, 10)),
    ],
)
def test_a_span_covers_the_times_within_one_run_of_the_clock(start, end, near, span):
    assert covering(MARKS, start, end, near) == Span(*span)


def test_no_marks_give_an_empty_span():
    assert covering([], 0, 1) == covering([], 0, 1, near=5) == Span(0, 0)
