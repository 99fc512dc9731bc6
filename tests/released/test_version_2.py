"""What stored format version 2 wrote opens whole."""

import contextlib
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from released import record, stored
from released.stored import TOLERANCE, assert_has_layout, assert_tables_equal, stored_again, table
from sklearn.base import clone

import btma
from btma_book import scorecard

pytestmark = pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
EXPECTED = stored.recorded(2)
ROUNDED_ZERO = re.compile(r"\S+e-(1[7-9]|2\d)\b")
ESTIMATORS = {  # the response, and the keywords of the fit
    "regressor": ("y", {}),
    "regressor oob": ("y", {}),
    "regressor residual": ("y", record.WEIGHTS),
    "regressor wild": ("y", record.FIRMS),
    "regressor poisson": ("claims", {"offset": "w"}),
    "classifier": ("side", {}),
    "classifier roles": ("won", record.WEIGHTS | record.FIRMS),
}
COMMANDS = {
    "linear": f"--formula={record.LINEAR}|--marginal-effects|--covariance=hc3|--resampling=wild",
    "oob": f"--formula={record.LINEAR}|--method=oob|--compare|--folds=3|--repeats=1",
    "logit": f"--formula={record.LOGIT}|--family=binomial|--cluster=firm|--level=0.9",
    "poisson": f"--formula={record.COUNT}|--family=poisson|--offset=log(years)|--sample-weight=w",
}


@pytest.fixture(scope="module")
def old():
    return pickle.loads(stored.pickled(2))


def old_default(fit):
    return {"covariance": "cluster" if fit._spec.roles.clusters else "homoskedastic"}


def results(fit):
    """All that a fit can be asked, as tables."""
    interval = "prediction" if fit.family == "gaussian" else None
    found = {
        "tidy": fit.tidy(**old_default(fit)),
        "weights": fit.weights.to_frame(),
        "predictions": pd.DataFrame(fit.predict(table(), interval=interval)).iloc[[0, 1, 3, 41]],
        "rows": pd.DataFrame({"fitted": fit.fittedvalues, "resid": fit.resid}).iloc[::16],
        "effects": fit.marginal_effects(**old_default(fit)),
        "scalars": pd.DataFrame(
            [[fit.nobs, fit.n_missing, fit.m, fit.n_rejected, fit.oob_error, fit.rsquared]],
            dtype=float,
        ),
    }
    for covariance in ("hc3", "jackknife"):
        with contextlib.suppress(btma.BtmaError):  # not every fit has these
            found[covariance] = fit.conf_int(0.9, covariance=covariance)
    with contextlib.suppress(btma.BtmaError):
        found["simulated"] = fit.conf_int(method="simulation", n_draws=100, seed=2)
    return found


@pytest.mark.parametrize("name", EXPECTED["fits"])
def test_a_fit_opens_whole_and_can_be_stored_again(old, name):
    for fit in old["fits"][name], stored_again(old["fits"][name]):
        found, expected = results(fit), dict(EXPECTED["fits"][name])
        # That version counted a row once, whatever its trials, and held an offset fixed.
        if name in ("shares", "weights as code"):
            with pytest.raises(AssertionError):
                assert_tables_equal({"": found.pop("effects")}, {"": expected.pop("effects")})
        assert_tables_equal(found, expected)
        # Some code pages lack the raised 2.
        text = EXPECTED["summaries"][name].replace("R²:       ", "R-squared:")
        texts = [text.replace("R²", "R-squared"), str(fit.summary(**old_default(fit)))]
        if ROUNDED_ZERO.search(text):  # its digits, and so its column's width, are chance
            texts = [re.sub(" +", " ", ROUNDED_ZERO.sub("0", each)) for each in texts]
        stored.assert_has_lines(texts[1], texts[0])
        assert fit.summary().as_latex() and len(fit.marginal_effects())


@pytest.mark.parametrize("name", ["btma", "oob", "logit btma"])
def test_a_fit_is_reported_as_that_of_version_3_or_says_what_it_lacks(old, name):
    fit, later = old["fits"][name], pickle.loads(stored.pickled(3))["fits"][name]
    pd.testing.assert_frame_equal(fit.model_table(), later.model_table(), rtol=1e-6)
    assert_allclose(*(each.predict(interval="confidence") for each in (fit, later)), **TOLERANCE)
    assert fit.plot_effect("x", Figure().subplots()).has_data() and fit.alpha is None
    with pytest.raises(btma.DataError, match="without its options.*Fit it again"):
        fit.cov_params("bootstrap")
    if name == "btma":
        assert_allclose(fit.cov_params(), later.cov_params(), **TOLERANCE)
    elif name == "logit btma":
        with pytest.raises(btma.DataError, match="Fit it again"):
            fit.cov_params()


@pytest.mark.parametrize("name", ["btma", "oob", "logit btma"])
def test_a_fit_draws_its_plots(old, name):
    fit = old["fits"][name]
    for plot in (fit.plot_weights, fit.plot_candidates, fit.plot_coefficients):
        assert plot(Figure().subplots()).has_data()


def test_a_summary_opens_whole(old):
    for name, summary in old["summaries"].items():
        assert repr(summary) == EXPECTED["summaries"][name]
        assert summary.as_latex() == EXPECTED["latex"][name]
        assert "<table>" in summary._repr_html_()


@pytest.mark.parametrize("name", EXPECTED["estimators"])
def test_an_estimator_opens_whole_and_can_be_fitted_again(old, name):
    model, data, (response, roles) = old["estimators"][name], table().dropna(), ESTIMATORS[name]
    X = data[["x", "z", "k", *roles.values()]]
    found = {
        "predictions": pd.DataFrame(getattr(model, "predict_proba", model.predict)(X.head(12))),
        "coefficients": pd.DataFrame(np.append(model.intercept_, model.coef_)),
        "weights": pd.DataFrame(model.weights_),
        "tidy": model.result_.tidy(**old_default(model.result_)),
    }
    assert_tables_equal(found, EXPECTED["estimators"][name])
    assert_allclose(clone(model).fit(X, data[response], **roles).coef_, model.coef_, atol=0.1)


@pytest.mark.parametrize("name", EXPECTED["comparisons"])
def test_a_comparison_opens_whole(old, name):
    compared = old["comparisons"][name]
    found = {"table": pd.DataFrame(compared).drop(columns="note"), "errors": compared.errors[::16]}
    assert_tables_equal(found, EXPECTED["comparisons"][name])
    assert repr(compared) == EXPECTED["printed"][name]


def test_the_limit_draws_open_whole(old):
    assert_allclose(old["limit"].coefficients, EXPECTED["limit"], **TOLERANCE)


@pytest.mark.parametrize("name", EXPECTED["commands"])
def test_the_commands_json_has_all_that_it_had(name, tmp_path):
    assert_has_layout(record.command_json(COMMANDS[name], tmp_path), EXPECTED["commands"][name])


def test_stored_results_make_a_scorecard():
    rows = scorecard.rows(scorecard.read_records(stored.folder(2) / "results")).set_index("exhibit")
    assert rows.loc["Table 4", ["status", "compared"]].tolist() == ["compared", 64]
