"""What choosing the order costs, and whether a method's own estimate of its error sees that."""

import warnings

import numpy as np

import btma
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import BtmaWarning
from btma.extensions.forward import forward_order
from btma.extensions.oob import walks
from btma.extensions.oob.problem import Problem

ORDERS = ("Chosen once, on all rows", "Chosen in each resample")
SLOPES = (0.6, 0.4, 0.2)
_PLAIN = walks.Style(1.0, 64.0, 0.0)  # so greedy that it is all but plain forward selection
_NEW_ROWS = 200


def claimed_errors(
    rng: np.random.Generator, n: int, p: int, n_resamples: int
) -> dict[str, Floats | float]:
    """Errors on new rows, claimed and true, when three of p normal regressors matter and σ² = 1.

    ``claimed`` and ``true`` are (orders, steps), for bagged forward selection. ``oob_claimed``,
    ``oob_true``, ``covered`` and ``btma_true`` are for the whole methods.
    """
    beta = np.append([0, *SLOPES], np.zeros(p - len(SLOPES)))
    X = np.column_stack([np.ones(n + _NEW_ROWS), rng.standard_normal((n + _NEW_ROWS, p))])
    (y, y_new), (X, new) = (np.split(a, [n]) for a in (X @ beta + rng.normal(size=len(X)), X))

    def true_error(coefficients: Floats) -> float:
        return float(1 + np.sum((coefficients - beta) ** 2))

    terms = [[j] for j in range(p + 1)]
    once = 1 + np.array(forward_order(Design.decompose(X, y, range(p + 1)), terms[1:]))
    problem, claimed, true = Problem.of(X, y, terms, [0], once.tolist()), [], []
    for in_order in (True, False):
        path = walks.run(
            problem, rng, _PLAIN, n_resamples // 2, max_size=None, in_order=in_order, penalty=0
        )
        claimed.append(np.nanmean(path.errors**2, axis=1) * problem.scales[-1] ** 2)
        true.append([true_error(problem.coefficients(each, p + 1)) for each in path.slopes])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BtmaWarning)  # a collapse counts in the error
        theirs = btma.fit_arrays(X, y, resampling="pairs", n_resamples=n_resamples, seed=rng)
    ours = btma.fit_arrays(X, y, method="oob", n_resamples=n_resamples, seed=rng)
    _, lower, upper = np.asarray(ours.predict(new, interval="prediction", level=0.9)).T
    assert ours.oob_error is not None
    return {
        "claimed": np.array(claimed),
        "true": np.array(true),
        "oob_claimed": ours.oob_error,
        "oob_true": true_error(ours.params.to_numpy()),
        "btma_true": true_error(theirs.params.to_numpy()),
        "covered": float(np.mean((lower <= y_new) & (y_new <= upper))),
    }
