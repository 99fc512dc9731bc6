"""AICc averaging over all subsets gives MuMIn's numbers. `tests/mumin/reference.R` wrote those."""

import re

import numpy as np
import pandas as pd
import pytest
from installed import ROOT
from numpy.testing import assert_allclose

import btma

MODELS = pd.read_csv(ROOT / "tests/mumin/models.csv", index_col="case", keep_default_na=False)
COEFFICIENTS = pd.read_csv(ROOT / "tests/mumin/coefficients.csv", index_col="case")
RISKS = "low ~ age + lwt + race + smoke + ht + ui"
CASES = {
    "linear": ("mpg ~ wt * hp + qsec + cyl + am", "cars", {}),
    "weighted": ("mpg ~ wt + hp + qsec + cyl", "cars", {"sample_weight": "gear"}),
    "logit": (RISKS, "births", {"family": "binomial"}),
    "trials": (
        "carb / 8 ~ wt + hp + qsec",
        "cars",
        {"family": "binomial", "sample_weight": [8] * 32},
    ),
    "probit": (RISKS, "births", {"family": "probit"}),
    "poisson": (
        "ftv ~ age + race + smoke + ht",
        "births",
        {"family": "poisson", "offset": "log(lwt)"},
    ),
    "negbin": ("Ozone ~ `Solar.R` + Wind + Temp + Day", "air", {"family": "negbin"}),
    "crime": ("y ~ .", "crime", {}),
}


def fit_case(case, method="saicc"):
    folder = ROOT / "book/btma_book/studies/data"
    births = pd.read_csv(folder / "birthwt.csv").astype({"race": "category"})
    data = {
        "cars": btma.datasets.load_mtcars().astype({"cyl": "category"}),
        "births": births.assign(low=1 * (births.bwt < 2500)),
        "air": pd.read_csv(folder / "airquality.csv"),
        "crime": btma.datasets.load_crime(),
    }
    formula, name, options = CASES[case]
    return btma.fit(formula, data[name], method=method, candidates="all", **options)


def as_in_r(name):
    """R sorts an interaction's factors, and writes a level straight after its category."""
    return ":".join(sorted(re.sub(r"\[T\.(\w+)\]|[()]", r"\1", name).split(":")))


def term_sets(labels):
    return [{as_in_r(term) for term in each.split(" + ")} - {"Intercept", ""} for each in labels]


@pytest.mark.parametrize("case", CASES)
def test_the_table_of_models(case):
    fit, theirs = fit_case(case), MODELS.loc[case]
    ours = fit.model_table(100)
    assert f"{theirs['count'].iloc[0]} candidates" in repr(fit)
    assert term_sets(ours["terms"]) == term_sets(theirs["terms"])
    columns = ["df", "loglik", "criterion", "delta", "weight"]
    assert_allclose(ours[columns], theirs[columns], rtol=1e-6, atol=1e-9)
    assert ours.attrs["criterion"] == "AICc"


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_the_estimates_and_their_unconditional_standard_errors(case, conditional):
    ours = fit_case(case).tidy(std_error="unconditional", conditional=conditional)
    theirs = COEFFICIENTS.loc[case].set_index("term").rename(index=as_in_r)
    assert len(ours) == len(theirs)
    name = "conditional" if conditional else "full"
    theirs = theirs.loc[map(as_in_r, ours.index), [name, f"{name}_se"]]
    assert_allclose(ours[["estimate", "std_error"]], theirs, rtol=1e-5)


@pytest.mark.parametrize("case", ["linear", "logit", "poisson"])
def test_aic_in_place_of_aicc_would_be_noticed(case):
    wrong = fit_case(case, "saic").model_table(100)["weight"].to_numpy()
    assert np.abs(wrong - MODELS.loc[case, "weight"]).max() > 1e-3


@pytest.mark.parametrize("case", ["linear", "logit", "negbin"])
def test_aicc_selects_the_first_model(case):
    best = fit_case(case, "aicc").model_table(1)
    assert term_sets(best["terms"]) == term_sets(MODELS.loc[case, "terms"][:1])
    assert best["weight"].item() == 1
