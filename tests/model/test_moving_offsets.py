"""A variable that is also in the offset has the effect, and the plot, that `predict` implies."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import btma

CASES = [
    ("claims ~ x + years", "log(years)"),
    ("claims ~ x * log(years)", "log(years * size)"),
    ("claims ~ x + years", "years"),
    ("claims ~ x + years", "log(size)"),
]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=150), "years": rng.uniform(0.5, 2, 150)})
    data["size"], data["dose"] = rng.uniform(1, 2, 150), rng.choice([1, 2, 4], 150)
    data["claims"] = rng.poisson(3 * data.years * data["size"] * np.exp(data.x / 3))
    data.loc[3, "x"] = data.loc[5, "size"] = np.nan
    return data.set_axis(np.arange(150)[::-1])


def fitted(formula, data, **options):
    """The average, the full model alone, and the rows that they use."""
    fit = btma.fit(formula, data, seed=0, **options)
    full = btma.fit(formula, data, **options, method="aic", candidates=[fit.candidates[-1]])
    return fit, full, data.loc[fit.fittedvalues.index]


@pytest.mark.filterwarnings("ignore:Overdispersion")
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize(("formula", "offset"), CASES)
def test_a_number(formula, offset, family, data):
    fit, full, rows = fitted(formula, data, offset=offset, family=family)
    effects, ax = fit.marginal_effects(), fit.plot_effect("years", Figure().subplots())
    for each, column, line in zip(
        [fit, full], ["estimate", "full_estimate"], ax.lines, strict=True
    ):
        for name in "x", "years":
            up, down = (each.predict(rows.assign(**{name: rows[name] + h})) for h in (1e-5, -1e-5))
            assert effects[column][name] == pytest.approx((up - down).mean() / 2e-5, rel=1e-5)
        means = [each.predict(rows.assign(years=x)).mean() for x in line.get_xdata()[::10]]
        assert_allclose(line.get_ydata()[::10], means, rtol=1e-6)


def test_the_offset_moves_a_linear_effect_and_its_interval_by_one(data):
    fit = btma.fit("claims ~ x + years", data, offset="years", seed=0)
    assert_allclose(
        fit.marginal_effects().loc["years"] - 1, fit.tidy().drop(columns="inclusion").loc["years"]
    )


@pytest.mark.parametrize("offset", ["log(dose)", "log(dose * years)"])
@pytest.mark.filterwarnings("ignore:Overdispersion")
def test_a_category(offset, data):
    fit, _, rows = fitted("claims ~ x + C(dose)", data, offset=offset, family="poisson")
    means = np.array([fit.predict(rows.assign(dose=level)).mean() for level in (1, 2, 4)])
    effects = fit.marginal_effects(std_error="unconditional")
    assert_allclose(effects["estimate"][["dose[T.2]", "dose[T.4]"]], means[1:] - means[0])
