"""A random arithmetic formula equals plain NumPy, or says that it may not."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from literal import full_model, least_squares

import btma
from btma.formula.language import operators, pitfalls

pytestmark = pytest.mark.slow

# An expression is its text, how tightly that binds, and its value from a dict of float arrays.
BINARY = {
    "+": (2, np.add),
    "-": (2, np.subtract),
    "*": (3, np.multiply),
    "/": (3, np.divide),
    ">": (1, lambda a, b: 1.0 * (a > b)),
}
CALLS = {
    "abs({})": np.abs,
    "sqrt(abs({}))": lambda v: np.sqrt(np.abs(v)),
    "np.log(1 + abs({}))": lambda v: np.log(1 + np.abs(v)),
    "pmin({}, quantile(x, 0.75))": None,
    "center({})": lambda v: v - v.mean(),
    "I(({0}) - np.mean({0}))": lambda v: v - v.mean(),
}


def bracket(expression, least):
    return expression[0] if expression[1] >= least else f"({expression[0]})"


def binary(symbol, left, right):
    rank, apply = BINARY[symbol]
    text = f"{bracket(left, max(rank, 2))} {symbol} {bracket(right, rank + 1)}"
    return text, rank, lambda d: apply(left[2](d), right[2](d))


def power(symbol, base, exponent):
    return f"{bracket(base, 6)}{symbol}{exponent}", 5, lambda d: base[2](d) ** exponent


def negative(operand):
    return f"-{bracket(operand, 5)}", 4, lambda d: -operand[2](d)


def call(template, operand):
    def value(d):
        inner = operand[2](d)
        apply = CALLS[template]
        return apply(inner) if apply else np.minimum(inner, np.quantile(d["x"], 0.75))

    return template.format(operand[0]), 6, value


COLUMN = st.sampled_from("xzkab").map(lambda name: (name, 6, lambda d: d[name]))
NUMBER = st.sampled_from([1, 2, 3]).map(
    lambda n: (str(n), 6, lambda d: np.full(len(d["x"]), 1.0 * n))
)


def grown(parts, symbols):
    operands = st.one_of(parts, parts, NUMBER)
    return st.one_of(
        st.builds(binary, st.sampled_from(symbols), parts, operands),
        st.builds(binary, st.sampled_from(symbols), operands, parts),
        st.builds(power, st.sampled_from(["^", "**"]), parts, st.sampled_from([2, 3, -1])),
        st.builds(negative, parts),
    )


EXPRESSION = st.recursive(
    COLUMN,
    lambda parts: st.one_of(
        grown(parts, list(BINARY)), st.builds(call, st.sampled_from(list(CALLS)), parts)
    ),
    max_leaves=5,
)


def is_no_idiom(expression):
    """Outside a call, (x + z)^2, x * z - x and x - 1 are meant as terms, and draw no warning."""
    text, names = expression[0], re.findall("[a-z]", expression[0])
    removes = "-" in text and len(set(names)) < len(names)
    return not (removes or re.search(r"\)(\^|\*\*)|- ?\(?1", text))


BARE = st.recursive(COLUMN, lambda parts: grown(parts, list("+-*/")), max_leaves=3)


def attempt(formula, data):
    """The full model, or None if btma warned or refused."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", btma.BtmaWarning)
        try:
            return full_model(formula, data)
        except (btma.BtmaError, btma.BtmaWarning):
            return None


def value_of(expression, data):
    with np.errstate(all="ignore"):
        return expression[2]({name: data[name].to_numpy(dtype=float) for name in "xzkab"})


def check_inside_calls(data, examples):
    outcomes = []

    @settings(max_examples=examples, report_multiple_bugs=False, phases=["generate"])
    @given(EXPRESSION, EXPRESSION, st.booleans())
    def check(left, right, with_category):
        formula = f"y + ({left[0]}) ~ I({right[0]}):x" + " + C(k)" * with_category
        outcomes.append(fit := attempt(formula, data))
        if fit is not None:
            levels = [data.k == level for level in (2, 3, 4)] * with_category
            y, column = data.y + value_of(left, data), value_of(right, data) * data.x
            _, expected = least_squares(y, column, *levels)
            rows = [data.x.argmax(), 7]
            alone = [fit.predict(data.iloc[[i]]).item() for i in rows]
            slack = 1e-7 * np.abs(y).max()
            assert np.allclose(fit.predict(data), expected, atol=slack), formula
            assert np.allclose(alone, expected[rows], atol=slack), formula

    check()
    return np.mean([fit is not None for fit in outcomes])


def check_outside_calls(data, examples):
    @settings(max_examples=examples, report_multiple_bugs=False, phases=["generate"])
    @given(BARE.filter(is_no_idiom))
    def check(expression):
        # As terms it may hold more than its value, as x * z does, but must not hold less.
        y = value_of(expression, data)
        if not np.isfinite(y).all():
            return
        noise = 1e-7 * np.abs(y).max() * np.sin(np.arange(len(y)) ** 2)
        formula = f"y ~ {expression[0]}"
        fit = attempt(formula, data.assign(y=y + noise))
        if fit is not None:
            assert np.allclose(fit.predict(data), y, atol=1e-5 * np.abs(y).max()), formula

    check()


def test_inside_calls_and_on_the_left(d):
    assert check_inside_calls(d, 200) > 0.5  # refusing everything would not do


def test_outside_calls(d):
    check_outside_calls(d, 300)


def test_the_checks_reject_an_or_for_a_sum_and_a_silent_loss(d, monkeypatch):
    monkeypatch.setattr(pitfalls, "check", lambda *_: None)
    with pytest.raises(AssertionError):
        check_outside_calls(d, 300)
    monkeypatch.setattr(operators, "number", operators.unwrap)
    with pytest.raises(AssertionError):
        check_inside_calls(d, 200)
