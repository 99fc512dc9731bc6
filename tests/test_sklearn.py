import literal_glm
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.metrics import accuracy_score, r2_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import btma

Regressor = btma.sklearn.ModelAveragingRegressor
Classifier = btma.sklearn.ModelAveragingClassifier


@pytest.mark.filterwarnings(
    "ignore::btma.BtmaWarning", "ignore::sklearn.exceptions.SkipTestWarning"
)
@pytest.mark.parametrize(
    "model",
    [
        Regressor(),
        Regressor("jma"),
        Regressor(resampling="wild"),
        Regressor("oob"),
        Regressor(family="poisson", n_resamples=50),
        Classifier(),
        Classifier("saic"),
    ],
    ids=repr,
)
def test_check_estimator(model):
    counts = {"check_sample_weight_equivalence_on_dense_data": "The weights are precisions."}
    statuses = [each["status"] for each in check_estimator(model, expected_failed_checks=counts)]
    assert statuses.count("passed") > 50


def test_the_classifier_is_the_logit_fit():
    data = literal_glm.example("binomial").assign(label=lambda d: d.y.map({0: "no", 1: "yes"}))
    roles = {"sample_weight": "w", "offset": "o", "cluster": "g"}
    fit = btma.fit("y ~ x + z", data, family="binomial", seed=0, **roles)
    X = data[["g", "x", "w", "z", "o"]].astype({"g": str})
    named = Classifier(random_state=0).fit(X, data.label, **roles)
    assert_allclose(named.predict_proba(X)[:, 1], fit.fittedvalues)
    assert (named.predict(X) == np.where(fit.fittedvalues > 0.5, "yes", "no")).all()
    X = data[["x", "z"]].to_numpy()
    model = Classifier(random_state=0).fit(X, data.label, data.w, offset=data.o, cluster=data.g)
    assert_allclose([*model.intercept_, *model.coef_[0]], fit.params)
    assert_allclose(model.predict_proba(X, offset=data.o)[:, 0], 1 - fit.fittedvalues)
    with pytest.raises(btma.OptionError, match="new rows need theirs"):
        model.predict(X)
    with pytest.raises(btma.DataError, match="3 classes"):
        Classifier().fit(X, data.c)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_regressor_takes_weights_through_a_pipeline(family):
    data = literal_glm.example(family)
    pipeline = Pipeline(
        [("scale", StandardScaler()), ("m", Regressor(family=family, random_state=0))]
    )
    pipeline.fit(data[["x", "z"]], data.y, m__sample_weight=data.w)
    fit = btma.fit("y ~ x + z", data, family=family, sample_weight="w", seed=0)
    assert_allclose(pipeline.predict(data[["x", "z"]]), fit.fittedvalues)


def test_equals_the_formula_fit(crime):
    X = crime.drop(columns="y")
    model = Regressor(keep=[0, "Ed"], random_state=0).fit(X, crime.y)
    fit = btma.fit("y ~ .", crime, keep=["M", "Ed"], seed=0)
    assert_allclose([model.intercept_, *model.coef_], fit.params)
    assert_allclose(model.predict(X), fit.predict(crime))
    assert_allclose(model.result_.predict(X), fit.predict(crime))


def test_it_resamples_as_asked_and_keeps_the_rows_labels(mtcars):
    model = Regressor(resampling="wild").fit(mtcars.drop(columns="mpg"), mtcars.mpg)
    fit = btma.fit("mpg ~ .", mtcars, resampling="wild")
    assert_allclose(model.result_.resid[mtcars.index[::-1]], fit.resid[::-1], atol=1e-10)


def test_without_an_intercept(crime):
    model = Regressor("mma", fit_intercept=False).fit(crime[["Po1", "Ed"]], crime.y)
    assert model.intercept_ == 0
    assert_allclose(model.coef_, btma.fit("y ~ 0 + Po1 + Ed", crime, method="mma").params)


def test_in_a_pipeline_and_a_grid_search(crime):
    pipeline = make_pipeline(StandardScaler(), Regressor(random_state=np.random.RandomState(0)))
    grid = {"modelaveragingregressor__max_size": [0, 4]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise")
    search.fit(crime.drop(columns="y"), crime.y)
    assert search.best_params_ == {"modelaveragingregressor__max_size": 4}


def test_without_a_random_state_it_follows_numpys_seed(crime):
    def weights(seed):
        np.random.seed(seed)  # noqa: NPY002
        return Regressor().fit(crime.drop(columns="y"), crime.y).weights_

    assert np.array_equal(weights(1), weights(1))
    assert not np.array_equal(weights(1), weights(2))


def test_score_takes_what_predict_needs():
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(200, 2)), np.log(rng.uniform(1, 5, 200))
    counts, weights = rng.poisson(np.exp(X[:, 0] / 2 + offset - 1)), rng.uniform(0.5, 1.5, 200)
    for model, y, metric in (
        (Regressor("saic", family="poisson"), counts, r2_score),
        (Classifier("saic"), counts > 0, accuracy_score),
    ):
        expected = metric(
            y, model.fit(X, y, offset=offset).predict(X, offset=offset), sample_weight=weights
        )
        assert model.score(X, y, weights, offset=offset) == expected
        with pytest.raises(btma.OptionError, match="Pass it as offset"):
            model.score(X, y)
        with config_context(enable_metadata_routing=True):
            model.set_fit_request(offset=True).set_score_request(offset=True)
            scores = cross_val_score(
                model, X, y, cv=[(np.arange(200),) * 2], params={"offset": offset}
            )
        assert scores[0] == model.score(X, y, offset=offset)
        frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "o": offset, "w": weights})
        model.fit(frame, y, "w", offset="o")
        assert model.score(frame, y, "w") == metric(y, model.predict(frame), sample_weight=weights)
