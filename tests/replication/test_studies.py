import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from btma.replication import published
from btma.replication.studies import applications, coverage, cross_validation, hansen, shao
from btma.replication.studies.loss import Truth
from btma.stats.least_squares import Design, Models


@pytest.mark.parametrize("members", [[[0], [0, 1], [0, 1, 2, 3]], [[0, 1], [0, 2], [0, 1, 3]]])
def test_loss_and_risk_equal_their_hat_matrix_forms(members):
    X, y = literal.example()
    mean = X @ [1, 0.3, 0.3, 0.2, 0.5]
    truth = Truth(Models(Design.decompose(X, y, range(4)), members), mean[None])
    hats = [literal.hat(X, columns) for columns in members]
    errors, biases = (np.array([H @ v - mean for H in hats]) for v in (y, mean))
    risk = biases @ biases.T + [[np.trace(H @ G) for H in hats] for G in hats]
    best, oracle = literal.by_enumeration(risk), literal.by_enumeration(errors @ errors.T)
    assert_allclose(truth.candidate_losses()[0], (errors**2).sum(axis=1))
    assert_allclose(truth.least_loss(), np.sum((oracle @ errors) ** 2))
    assert_allclose(truth.least_risk()[0][0], best, atol=1e-10)
    assert_allclose(truth.least_risk()[1], best @ risk @ best)


def test_hansens_design():
    rng = np.random.default_rng(0)
    assert [hansen.draw(rng, n, [1], [0.5])[0].shape[1] for n in (50, 150, 400, 1000)] == [
        11,
        15,
        22,
        30,
    ]
    X, means, y = hansen.draw(rng, 20_000, [1.0], [0.8])
    assert_allclose(
        np.linalg.lstsq(X, y[0])[0][:4], 2 * 2**0.5 * np.arange(1, 5) ** -1.5, atol=0.03
    )
    assert (y - means).std() == pytest.approx(1, abs=0.02)


def test_the_design_of_simulation_2():
    X = coverage.regressors(np.random.default_rng(0), 100_000)
    assert_allclose(np.cov(X[:, 1:].T), 0.49 + 0.21 * np.eye(9), atol=0.015)
    assert coverage.cases(0.5)[1].tolist() == [1, 1, 0.0625, 0.125, 0.25, 0.5, 0, 0, 0, 0]
    assert [coverage.true_underfitted(coverage.cases(c)[0]) for c in (0.5, 0)] == [4, 0]


def test_shaos_settings_are_the_published_ones():
    assert [len(setting.models) for setting in shao.settings()] == [8, 4, 4, 4, 11, 14]
    assert len(published.load("table_s1")) == 450


def test_only_the_leaky_protocol_sees_the_test_rows(crime, monkeypatch):
    seen, real = [], applications._ordered
    monkeypatch.setattr(applications, "_ordered", lambda X, y: seen.append(len(y)) or real(X, y))
    X, y = crime.drop(columns="y").to_numpy(float), crime.y.to_numpy(float)
    errors = applications.split_errors(np.random.default_rng(0), X, y, [33], 20)
    train, test = np.split(np.random.default_rng(0).permutation(47), [33])
    plain = LinearRegression().fit(X[train], y[train]).predict(X[test])
    assert seen == [47, 33]
    assert errors["clean"][0, 8] == pytest.approx(np.mean((plain - y[test]) ** 2) / y.var(ddof=1))


def test_cross_validation_equals_scikit_learns(mtcars):
    errors = cross_validation.squared_errors("np.log(mpg) ~ wt + hp", mtcars, ["mma"], 32, 1, 0)
    y = np.log(mtcars.mpg)
    predicted = cross_val_predict(LinearRegression(), mtcars[["wt", "hp"]], y, cv=LeaveOneOut())
    assert_allclose(errors["Least squares"], (y - predicted) ** 2)


def test_cross_validation_finds_no_signal_in_noise():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 31))).add_prefix("x")
    errors = cross_validation.squared_errors("x0 ~ .", noise, ["btma", "bic"], 5, 2, 0)
    assert (errors.mean() > noise.x0.var(ddof=0)).all()


def test_cross_validation_skips_missing_rows_and_unseen_categories(mtcars):
    data = mtcars.assign(wt=mtcars.wt.mask(mtcars.index == "Valiant"))
    errors = cross_validation.squared_errors("mpg ~ wt + C(carb)", data, ["mma"], 32, 1, 0)
    assert errors.notna().all(axis=None)
    assert len(errors) == 32 - 1 - 2  # one car has six carburettors, and one has eight
