"""Our study of the collapse: how often it strikes, and how well the rule for it works."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander

import btma
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.rivals import mma
from btma.core.types import Floats
from btma.errors import OptionError, check_count
from btma.extensions.collapse import judge
from btma.extensions.exact import Exact
from btma.extensions.fit_statistics import rsquared
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma.model.far_rows import are_far
from btma_book.studies import hansen

LAWS = ("Uniform", "Normal", "Lognormal")
FITS = ("Pairs", "JMA", "Pairs, by column", "Default")
FRAGILE = tuple(name for name, method in METHODS.items() if method.price)
NEW_ROWS = 1000
SIGNALS = (0.1, 0.2, 0.4, 0.7)  # the true R²; the last is that of `simulated_curves`


def simulated_curves(
    rng: np.random.Generator, sizes: Sequence[int], degree: int, n_resamples: int
) -> dict[str, np.ndarray]:
    """Fit a polynomial to y = tanh(x) + noise, with x standardised, and a true R² of 0.7.

    Each array is (law of x, n, fit). `collapsed` is the rule's verdict, and `flattened` says that
    the fit explains under half as much as MMA's. The others hold the loss over the signal's
    variance: `inside` at new rows within the sample's range, `everywhere` at all new rows, and
    `near` at those that `predict` would not warn of.
    """
    if check_count("degree", degree, least=2) > min(sizes) / 3:
        raise OptionError(f"degree={degree} needs sizes of {3 * degree} or more.")
    found = [
        [_one_curve(rng, law, n, SIGNALS[-1], degree, n_resamples) for n in sizes] for law in LAWS
    ]
    return {key: np.array([[cell[key] for cell in row] for row in found]) for key in found[0][0]}


def weak_curves(
    rng: np.random.Generator, n: int, degree: int, n_resamples: int
) -> dict[str, np.ndarray]:
    """As `simulated_curves`, for a lognormal x and each of SIGNALS. Each array is (R², fit)."""
    found = [_one_curve(rng, LAWS[-1], n, signal, degree, n_resamples) for signal in SIGNALS]
    return {key: np.array([cell[key] for cell in found]) for key in ("flattened", "inside")}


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
    """`warned` is (method, design): the rule's verdict in each of Simulation 1's 27 designs at n.

    `hasty` is (design,): that of a wrong rule, which blames BTMA whenever it fits worse than the
    wild bootstrap does.
    """
    X, _, y = hansen.draw(rng, n, [0.5, 1.0, 1.5], np.linspace(0.1, 0.9, 9).tolist())
    models = Models.leading(X, y)
    resampler = Resampler(models, rng, n_resamples)
    verdicts = [judge(METHODS[name], models, METHODS[name].average(resampler)) for name in FRAGILE]
    fits = (
        METHODS["btma"].average(resampler).fit,
        METHODS["btma"].exactly(Exact(models, "wild")).fit,
    )
    pairs, wild = map(models.design.rss_of, fits)
    return {"warned": np.array([each.collapsed for each in verdicts]), "hasty": pairs > wild}


def _one_curve(
    rng: np.random.Generator, law: str, n: int, signal: float, degree: int, n_resamples: int
) -> dict[str, np.ndarray]:
    x = _regressor(rng, law, n + NEW_ROWS)
    X, mu = _powers(x, x[:n], degree), np.tanh(x)
    y = mu[:n] + np.sqrt(mu.var() * (1 / signal - 1)) * rng.standard_normal(n)
    collapsed, coefficients = _four_fits(rng, X[:n], y, n_resamples)

    whole = _flat_or_whole(Models.leading(X[:n], y))
    explained = 1 - np.mean((y - coefficients @ X[:n].T) ** 2, axis=1) / y.var()
    by_mma = rsquared(whole.design, mma(whole).fit)
    errors = (coefficients @ X[n:].T - mu[n:]) ** 2 / mu.var()
    within = (x[:n].min() <= x[n:]) & (x[n:] <= x[:n].max())
    return {
        "collapsed": np.array(collapsed),
        "flattened": explained < by_mma / 2 - 1e-9,
        "inside": errors[:, within].mean(axis=1),
        "everywhere": errors.mean(axis=1),
        "near": errors[:, ~are_far(whole.design, X[n:])].mean(axis=1),
    }


def _flat_or_whole(columns: Models) -> Models:
    return Models(columns.design, [range(1), range(columns.design.k)])


def _four_fits(
    rng: np.random.Generator, X: Floats, y: Floats, n_resamples: int
) -> tuple[list[bool], Floats]:
    """Whether each of FITS collapses, and its coefficients."""
    columns = Models.leading(X, y)
    whole = _flat_or_whole(columns)
    collapsed, fits = [], []
    for name, models in ("btma", whole), ("jma", whole), ("btma", columns):
        result = METHODS[name].average(Resampler(models, rng, n_resamples))
        collapsed.append(bool(judge(METHODS[name], models, result).collapsed[0]))
        fits.append(result.fit)
    fits.append(METHODS["btma"].exactly(Exact(whole, "wild")).fit if collapsed[0] else fits[0])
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
