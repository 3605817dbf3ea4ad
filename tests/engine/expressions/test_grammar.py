import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdi_engine import errors
from fdi_engine.expressions import (
    ExpressionError,
    compile_program,
    derivative,
    evaluate,
    names_in,
    parse,
    substitute,
    variable,
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * x", 7),
        ("x - 2 - 1", 0),
        ("12 / x / 2", 2),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2 ** -x", 0.125),
        ("- -x", 3),
        ("1.5e1 + .5 + 2.", 17.5),
        ("cos(pi)", -1),
        ("`flow rate` * θ", 10),
        ("max(x,\n 4)", 4),
    ],
)
def test_precedence_is_that_of_mathematics(text, expected):
    assert evaluate(parse(text), {"x": 3, "flow rate": 2, "θ": 5}) == expected


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("", 1, "found the end"),
        ("level +", 8, "found the end"),
        ("2 level", 3, "expected an operator"),
        ("(2 level)", 4, "expected an operator"),
        ("2,5 * level", 2, "decimals take a point"),
        ("2 * (level > 1)", 12, "use step(x)"),
        ("rate = level", 6, "only the right side"),
        ("e^level", 1, "exp(x)"),
        ("sin(t)", 5, "the time"),
        ("1 + levle", 5, "did you mean 'level'"),
        ("sqr(level)", 1, "did you mean 'sqrt'"),
        ("2 * (level + 1", 15, "the '(' at column 5"),
        ("level)", 6, "found ')'"),
        ("min(level)", 1, "two arguments"),
        ("sin(level, 1)", 1, "one argument"),
        ("level / (1 - 1)", 7, "division by zero"),
        ("level + sqrt(-1)", 9, "not a finite number"),
        ("1e999", 1, "not a finite number"),
        ("9^9^9^9", 4, "not a finite number"),
        ("der(level)", 1, "only in a residual"),
        ("level.real", 6, "found '.'"),
        ("level[0]", 6, "found '['"),
        ("__import__('os')", 1, "unknown function"),
        ("(" * 50 + "1" + ")" * 50, 41, "nested more than 40"),
        ("-" * 1500 + "1", 41, "nested more than 40"),
        ("1+" * 1000 + "1", 2001, "longer than 2000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_reported_with_its_column(text, column, words):
    with pytest.raises(ExpressionError) as caught:
        parse(text, known=["level"])
    assert caught.value.column == column
    assert f"column {column} " in str(caught.value)
    assert words in str(caught.value)
    assert len(str(caught.value)) < 300


@pytest.mark.parametrize("text", ["der(x, 1.5)", "der(x, x)", "der(x, 7)", "der(der(x))"])
def test_a_time_derivative_needs_a_whole_order_and_a_plain_operand(text):
    with pytest.raises(ExpressionError, match="der"):
        parse(text, derivatives=True)


PIECES = [*"x10.e+-*/^(),` '\\\n", "**", "sqrt(", "min(", "der(", "pi", "²", "٣", "\0"]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_is_read_or_refused_at_a_column_inside_it(text):
    try:
        outcome = parse(text, known=["x"], derivatives=True)
    except ExpressionError as error:
        outcome = error
    if isinstance(outcome, ExpressionError):
        assert 1 <= outcome.column <= len(text) + 1
    else:
        assert set(names_in(outcome)) <= {"x"}


def test_a_chain_of_definitions_stays_small_and_needs_no_recursion():
    expression = variable("x")
    for _ in range(2000):  # as a tree, this would have 2^2000 leaves
        expression = (expression + expression) / 2
    assert len(compile_program([expression], ["x"]).code) == 4000
    assert evaluate(derivative(expression, "x"), {}) == 1
    assert evaluate(substitute(expression, {"x": parse("y + 1")}), {"y": math.pi}) == math.pi + 1


def test_a_program_that_is_too_long_is_refused():
    expression = variable("x")
    for _ in range(50_001):
        expression = expression + 1
    with pytest.raises(errors.DesignError, match="limit is 50000"):
        compile_program([expression], ["x"])
