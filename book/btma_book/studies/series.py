"""Our study of averaged series estimators, on Shibata's curve and on a real one."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from scipy import special

from btma.core.candidates import Models
from btma.core.types import Floats
from btma.errors import OptionError, check_count
from btma.extensions.exact import Exact
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book.studies import hansen
from btma_book.studies.spline import SmoothingSpline

SERIES = ("Pairs", "Residual", "Wild", "MMA", "Cross-validated degree")
LABELS = (*SERIES, "Smoothing spline")
BASES = ("Cosines", "Powers")


def shibata(n: int, alpha: float) -> tuple[Floats, Floats]:
    """The points z, and the mean Σ s^(−α−1) cos((s − 1)z) there."""
    if alpha <= 0:
        raise OptionError(f"α must be positive, not {alpha}.")
    # On this grid the cosines repeat with period n in s, so the sum has n terms in Hurwitz's zeta.
    folded = special.zeta(alpha + 1, np.arange(1, n + 1) / n) / n ** (alpha + 1)
    return np.arange(n, dtype=np.float64) * (2 * np.pi / n), np.fft.fft(folded).real


def check_noise(sigma: float) -> None:
    if sigma <= 0:
        raise OptionError(f"σ must be positive, not {sigma}.")


def motorcycle() -> pd.DataFrame:
    """``mcycle`` from R's MASS package (GPL-2 or GPL-3), which credits Silverman (1985)."""
    return pd.read_csv(Path(__file__).with_name("data") / "mcycle.csv")


def basis(name: str, times: Floats, k: int) -> Floats:
    """The first k columns of a series on the span of the experiment, 0 to 60 milliseconds."""
    if name == "Cosines":
        return np.cos(np.pi * np.outer(times / 60, np.arange(k)))
    return legvander(times / 30 - 1, k - 1).astype(float)


def known_curve(
    rng: np.random.Generator, sizes: Sequence[int], alpha: float, sigma: float, n_resamples: int
) -> dict[str, Floats]:
    """`loss` is (n, method), over σ². `candidates_N` has the candidates' losses for n = N."""
    check_noise(sigma)
    result, losses = {}, []
    for n in sizes:
        z, mu = shibata(n, alpha)
        X = np.cos(np.outer(z, np.arange(hansen.largest(n))))
        y = mu + sigma * rng.standard_normal(n)
        models, spline = Models.leading(X, y), _mirrored_spline(n)
        fitted = _series_fits(rng, models, n_resamples) @ models.design.basis
        fitted = np.vstack([fitted, spline.predict(y, spline.knots[spline.rows])])
        losses.append(np.square((fitted - mu) / sigma).sum(axis=1))
        each = models.fits[0] @ models.design.basis
        result[f"candidates_{n}"] = np.square((each - mu) / sigma).sum(axis=1)
    return result | {"loss": np.array(losses)}


def real_curve(
    rng: np.random.Generator, times: Floats, y: Floats, columns: int, n_resamples: int
) -> dict[str, Floats]:
    """`error` is (basis, method): the mean squared error on a random fifth of the rows."""
    if check_count("columns", columns, least=2) > 25:
        raise OptionError(f"columns={columns} is too many for resamples of this data. Use 2 to 25.")
    test, train = np.split(rng.permutation(len(y)), [len(y) // 5])
    smooth = SmoothingSpline(times[train]).predict(y[train], times[test])
    errors = []
    for name in BASES:
        X = basis(name, times, columns)
        models = Models.leading(X[train], y[train])
        predicted = models.design.coefficients(_series_fits(rng, models, n_resamples)) @ X[test].T
        errors.append(np.mean((np.vstack([predicted, smooth]) - y[test]) ** 2, axis=1))
    return {"error": np.array(errors)}


def _series_fits(rng: np.random.Generator, models: Models, n_resamples: int) -> Floats:
    design, resampler = models.design, Resampler(models, rng, n_resamples)
    residuals = design.responses - models.fits[0] @ design.basis
    left_out = residuals / np.maximum(1 - models.leverages(slice(None)), 1e-12)
    return np.vstack(
        [
            METHODS["btma"].average(resampler).fit,
            METHODS["btma"].exactly(Exact(models, "residual")).fit,
            METHODS["btma"].exactly(Exact(models, "wild")).fit,
            METHODS["mma"].average(resampler).fit,
            models.fits[0, np.square(left_out).sum(axis=1).argmin()],
        ]
    )


@functools.lru_cache(8)
def _mirrored_spline(n: int) -> SmoothingSpline:
    """The cosines are symmetric about π, so in fairness the spline is told that too."""
    steps = np.arange(n)
    return SmoothingSpline(2 * np.pi * np.minimum(steps, n - steps) / n)
