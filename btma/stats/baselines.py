"""What a practitioner would try before model averaging: least squares, ridge and the lasso."""

import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold

from btma.stats import lasso
from btma.stats.clusters import Clusters, folds_of
from btma.stats.ties import first_minimum
from btma.stats.types import Floats

LABELS = ("Least squares", "Ridge", "Lasso")


def predictions(rng: np.random.Generator, X: Floats, y: Floats, new: Floats) -> Floats:
    """(3, rows of new). Each method adds an intercept, and scales and tunes on (X, y) alone.

    Ridge is tuned by leave-one-out, and the lasso by five-fold cross-validation on its exact path.
    """
    if not np.ptp(X, axis=0).any() or not np.ptp(y):
        return np.full((len(LABELS), len(new)), y.mean())
    X, new = standardise(X, new)
    standard = (y - y.mean()) / y.std()
    folds = KFold(min(5, len(y)), shuffle=True, random_state=int(rng.integers(2**31)))
    sparse = lasso.slopes(X, standard, list(folds.split(X)), intercept=True)
    slopes = [np.linalg.lstsq(X, standard)[0], _ridge(X, standard), sparse]
    return y.mean() + y.std() * np.array(slopes) @ new.T


def weighted_predictions(
    rng: np.random.Generator,
    X: Floats,
    y: Floats,
    new: Floats,
    weights: Floats | None,
    clusters: Clusters | None,
) -> Floats:
    """The same with weights, or clusters, which stay together in the five folds that tune both."""
    centre, level = np.average(X, axis=0, weights=weights), np.average(y, weights=weights)
    if not (varies := np.ptp(X, axis=0) > 0).any() or not np.ptp(y):
        return np.full((len(LABELS), len(new)), level)
    n, roots = len(y), np.ones(len(y)) if weights is None else np.sqrt(weights / weights.mean())
    X, y = (X - centre)[:, varies] * roots[:, None], (y - level) * roots
    scale, unit = np.sqrt(np.square(X).mean(axis=0)), np.sqrt(np.square(y).mean())
    X, y, grid = X / scale, y / unit, n * np.logspace(-16, 2, 55)
    splits = [(np.delete(np.arange(n), held), held) for held in folds_of(rng, n, 5, clusters)]
    errors = sum(np.square(_path(X[a], y[a], grid) @ X[b].T - y[b]).sum(axis=1) for a, b in splits)
    ridge = _path(X, y, grid)[np.argmin(errors)]
    slopes = [np.linalg.lstsq(X, y)[0], ridge, lasso.slopes(X, y, splits, intercept=False)]
    return level + unit * np.array(slopes) @ ((new - centre)[:, varies] / scale).T


def _path(X: Floats, y: Floats, penalties: Floats) -> Floats:
    """Ridge's slopes for each penalty."""
    U, lengths, Vt = np.linalg.svd(X, full_matrices=False)
    lengths[lengths < 1e-10 * lengths.max(initial=0)] = 0.0
    return lengths * (y @ U) / (lengths**2 + penalties[:, None]) @ Vt


def _ridge(X: Floats, y: Floats) -> Floats:
    """Tuned by leave-one-out, in closed form. X and y are centred."""
    (n, k), (U, lengths, Vt) = X.shape, np.linalg.svd(X, full_matrices=False)
    grid = n * np.logspace(-5, 2, 22)
    fitted = lengths**2 / (lengths**2 + grid[:, None])
    left_out = (y - fitted * (y @ U) @ U.T) / (1 - 1 / n - fitted @ U.T**2)
    penalty = grid[first_minimum(np.vecdot(left_out, left_out))]
    # With powers of a calendar year, say, even the least of those penalties is severe. With
    # few rows, near collinearity is chance, and a seed must keep giving the result that it gave.
    if penalty == grid[0] and lengths[-1] ** 2 < 10 * grid[0] and n >= 3 * k:
        return RidgeCV(n * np.logspace(-16, -5, 34), gcv_mode="svd").fit(X, y).coef_
    return lengths * (y @ U) / (lengths**2 + penalty) @ Vt


def standardise(X: Floats, new: Floats) -> tuple[Floats, Floats]:
    """The columns that vary in X, by their means and standard deviations there."""
    varies = np.ptp(X, axis=0) > 0
    centre, scale = X[:, varies].mean(axis=0), X[:, varies].std(axis=0)
    return (X[:, varies] - centre) / scale, (new[:, varies] - centre) / scale
