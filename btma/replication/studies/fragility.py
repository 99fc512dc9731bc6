"""Our study of the collapse: how often it strikes, what it costs, and false alarms."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander

import btma
from btma.core.algorithm_1 import Resampler
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import OptionError, check_count
from btma.extensions.collapse import judge
from btma.extensions.exact import Exact
from btma.extensions.fit_statistics import rsquared
from btma.extensions.methods import METHODS
from btma.replication.averaging import average, average_exactly
from btma.replication.studies import hansen

LAWS = ("Uniform", "Normal", "Lognormal")
FITS = ("Pairs", "JMA", "Pairs, by column", "Residual")
FRAGILE = tuple(name for name, method in METHODS.items() if method.price)
NEW_ROWS = 1000


def simulated_curves(
    rng: np.random.Generator, sizes: Sequence[int], degree: int, n_resamples: int
) -> dict[str, np.ndarray]:
    """Fit a polynomial to y = tanh(x) + noise, with x standardised, and a true R² of 0.7.

    `collapsed` is (law of x, n, fit). `inside` and `everywhere` have the same axes. They hold the
    loss over the signal's variance, at new rows within the sample's range, and at all new rows.
    """
    if check_count("degree", degree, least=2) > min(sizes) / 3:
        raise OptionError(f"degree={degree} needs sizes of {3 * degree} or more.")
    shape = len(LAWS), len(sizes), len(FITS)
    collapsed, inside, everywhere = np.empty(shape, bool), np.empty(shape), np.empty(shape)
    for i, j in np.ndindex(shape[:2]):
        n, x = sizes[j], _regressor(rng, LAWS[i], sizes[j] + NEW_ROWS)
        X, mu = _powers(x, x[:n], degree), np.tanh(x)
        y = mu[:n] + np.sqrt(mu.var() * 3 / 7) * rng.standard_normal(n)
        collapsed[i, j], coefficients = _four_fits(rng, X[:n], y, n_resamples)
        errors = (coefficients @ X[n:].T - mu[n:]) ** 2 / mu.var()
        within = (x[:n].min() <= x[n:]) & (x[n:] <= x[:n].max())
        inside[i, j], everywhere[i, j] = errors[:, within].mean(axis=1), errors.mean(axis=1)
    return {"collapsed": collapsed, "inside": inside, "everywhere": everywhere}


def real_pairs(degree: int) -> dict[str, tuple[Floats, Floats]]:
    """The design and response of each curve in the paper's data that explains a third of y.

    A regressor counts as continuous if it has 20 distinct values.
    """
    if check_count("degree", degree, least=2) > 8:
        raise OptionError(f"degree={degree} is too high for the 32 cars. Use 2 to 8.")
    found = {}
    for data, response in (btma.datasets.load_mtcars(), "mpg"), (btma.datasets.load_crime(), "y"):
        y = data.pop(response).to_numpy(dtype=float)
        for name in data.columns[data.nunique() >= 20]:
            x = data[name].to_numpy(dtype=float)
            design = Design.decompose(X := _powers(x, x, degree), y, range(degree + 1))
            if rsquared(design, design.fit)[0] >= 1 / 3:
                found[f"{response} ~ poly({name}, {degree})"] = X, y
    return found


def real_curves(
    rng: np.random.Generator, curves: Sequence[tuple[Floats, Floats]], n_resamples: int
) -> dict[str, np.ndarray]:
    """`collapsed` and `rsquared` are (curve, fit). The data stay fixed."""
    collapsed, explained = [], []
    for X, y in curves:
        flags, coefficients = _four_fits(rng, X, y, n_resamples)
        collapsed.append(flags)
        explained.append(1 - np.mean((y - coefficients @ X.T) ** 2, axis=1) / y.var())
    return {"collapsed": np.array(collapsed), "rsquared": np.array(explained)}


def false_alarms(rng: np.random.Generator, n: int, n_resamples: int) -> dict[str, np.ndarray]:
    """`warned` is (method, design): whether it warns in each of Simulation 1's 27 designs at n."""
    X, _, y = hansen.draw(rng, n, [0.5, 1.0, 1.5], np.linspace(0.1, 0.9, 9).tolist())
    models = Models.leading(X, y)
    resampler = Resampler(models, rng, n_resamples)
    verdicts = [judge(METHODS[name], models, average(name, resampler)) for name in FRAGILE]
    return {"warned": np.array([each.collapsed for each in verdicts])}


def _four_fits(
    rng: np.random.Generator, X: Floats, y: Floats, n_resamples: int
) -> tuple[list[bool], Floats]:
    """Whether each of FITS collapses, and its coefficients."""
    columns = Models.leading(X, y)
    whole = Models(columns.design, [range(1), range(X.shape[1])])
    collapsed, fits = [], []
    for name, models in ("btma", whole), ("jma", whole), ("btma", columns):
        result = average(name, Resampler(models, rng, n_resamples))
        collapsed.append(bool(judge(METHODS[name], models, result).collapsed[0]))
        fits.append(result.fit)
    fits.append(average_exactly("btma", Exact(whole, "residual")).fit)
    return [*collapsed, False], whole.design.coefficients(np.vstack(fits))


def _regressor(rng: np.random.Generator, law: str, size: int) -> Floats:
    if law == "Uniform":
        return rng.uniform(-(3**0.5), 3**0.5, size)
    return (
        rng.standard_normal(size) if law == "Normal" else hansen.skewed(rng.standard_normal(size))
    )


def _powers(x: Floats, sample: Floats, degree: int) -> Floats:
    """Legendre polynomials span the same models as powers do, with less rounding."""
    return legvander(2 * (x - sample.min()) / np.ptp(sample) - 1, degree)
