"""Absurd sizes are refused before any work, and large ones that people use are not."""

import itertools

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from formulaic import Formula
from numpy.testing import assert_allclose

import btma
from btma.formula.aliases import Aliases
from btma.formula.language import sizes, syntax
from btma_book import allowed

NAMES = [f"x{j}" for j in range(30)]
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 31)), columns=["y", *NAMES])
HUGE = 10**30


@pytest.mark.parametrize(
    "terms",
    ["poly(x0, 10000000)", "poly(x0, degree=101, raw=True)", "cr(x0, df=20000)", "cc(x0, 10^9)",
     "bs(x0, df=5, degree=10000)", "hashed(x0, 10^9)", "bs(x0, knots=range(10^6))",
     "C(x0, levels=range(10^9))", "+".join("*".join(NAMES[j : j + 16]) for j in range(9)),
     "*".join(NAMES), ".^30", ".^99999999999",
     ".:.:.:.", "(.^3)^2", f"I({'+'.join(['x0'] * 400)})", f"I({'+'.join(['x0'] * 100_000)})",
     f"I({' | '.join(['x0 > 0'] * 400)})", "x0" + ".abs()" * 400, f"I({'-' * 5000}x0)"],
    ids=lambda terms: terms[:25],
)  # fmt: skip
def test_a_formula_past_a_limit(terms):
    with pytest.raises(btma.TooLargeError, match="limit|at most"):
        btma.fit(f"y ~ {terms}", DATA)


def test_wide_curves_count_before_their_product_is_built():
    with pytest.raises(btma.DataError, match="Too few rows"):
        btma.fit("y ~ " + ":".join(f"poly({x}, 50)" for x in NAMES[:6]), DATA)


@pytest.mark.parametrize("piece", [" + x0", " - 1", ".abs()", " | x0 > 0"])
def test_the_deepest_term_that_is_allowed_runs(piece):
    start, count = (
        "x0 > 0" if "|" in piece else "x0",
        sizes.MOST_DEPTH // (4 if "." in piece else 1),
    )
    fit = btma.fit(f"y ~ I({start}{piece * (count - 1)})", DATA, method="mma")
    assert_allclose(fit.predict(DATA), fit.fittedvalues)


def test_a_long_sum_of_terms_has_no_limit_of_depth():
    assert len(btma.fit("y ~ " + " + ".join(NAMES * 50), DATA, method="mma").params) == 31


@pytest.mark.parametrize(
    ("base", "power"), [*itertools.product(["a + b + c + d", "a:b + c + a"], "1235")]
)
def test_a_power_has_formulaics_terms_in_its_order(base, power):
    aliases, formula = Aliases(list("yabcd")), f"y ~ ({base})^{power}"
    ours = [aliases.show(str(term)) for term in syntax.parse(formula, aliases).terms]
    assert ours == list(map(str, Formula(formula).rhs))


@pytest.mark.parametrize(
    "call",
    [
        *(
            lambda fit, name=name: btma.fit("y ~ x0", DATA, **{name: HUGE})
            for name in ("n_resamples", "m", "serial", "max_size")
        ),
        *(
            lambda fit, name=name: btma.compare("y ~ x0", DATA, time="row", **{name: HUGE})
            for name in ("folds", "repeats", "window", "n_resamples")
        ),
        lambda fit: fit.conf_int(method="simulation", n_draws=10**9),
        lambda fit: fit.tidy(std_error="bootstrap", n_draws=HUGE),
        lambda fit: btma.simulate_limit(np.eye(2), [1, 2], n_draws=HUGE),
    ],
)
def test_a_count_past_its_limit(call):
    with pytest.raises(btma.TooLargeError, match="may be at most"):
        call(btma.fit("y ~ x0", DATA, method="mma"))


def test_a_chapter_has_a_limit_where_it_names_none():
    with pytest.raises(btma.OptionError, match="from 10 to 1,000,000"):
        allowed.whole("n", 10**9, 10)


@pytest.mark.filterwarnings("ignore:The prediction extrapolates")
@pytest.mark.parametrize("terms", ["x0 + C(g)", "x0 * C(g)"])
def test_an_effect_of_many_levels_is_the_mean_prediction(terms):
    data = DATA.assign(g=np.arange(120) // 6)
    fit = btma.fit(f"y ~ {terms}", data, method="equal")
    ax = fit.plot_effect("g", matplotlib.figure.Figure().subplots())
    expected = [fit.predict(data.assign(g=g)).mean() for g in range(20)]
    drawn = [line.get_ydata() for line in ax.lines if len(line.get_ydata()) == 20]
    assert any(np.allclose(each, expected) for each in drawn)
