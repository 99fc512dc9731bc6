"""Simulation 2, on intervals: Tables 1 to 3, and the experiments that go beyond them."""

from collections.abc import Iterable, Sequence

import numpy as np

from btma.choices import Covariance
from btma.core.algorithm_2 import count_underfitted
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import OptionError
from btma.extensions.intervals import wald
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma.extensions.terms import check_size
from btma_book import intervals

Choice = tuple[str | int, Covariance]  # Algorithm 2's `underfitted` and `covariance`

K, CORE, RHO = 10, 2, 0.7
LABELS = ("JUST", "FULL", "AIC", "BIC", "BMS", "MMA", "JMA", "BTMA")
AVERAGES = ("MMA", "JMA", "BTMA")  # the intervals that Algorithm 2 makes
REPORTED = [2, 3]  # the positions of β₃ and β₄
_NEW_ROWS = 20
# Algorithm 2's two choices: whether M₀ is the true one (or else BIC's), and the covariance.
VARIANTS: dict[str, tuple[bool, Covariance]] = {
    "As printed": (False, "hc0"),
    "M₀ by BIC, homoskedastic": (False, "homoskedastic"),
    "True M₀, HC0": (True, "hc0"),
    "True M₀, homoskedastic": (True, "homoskedastic"),
}
CENTRES = ("The selected model's estimate", "One bootstrap refit")
SWEEP = ("Classical interval", "Algorithm 2, as printed", "Algorithm 2, true M₀", "Recentred")
UNEQUAL = (
    "Classical interval",
    "Full model, HC0",
    "Default interval",
    "As printed",
    "True M₀, HC0",
)


def regressors(rng: np.random.Generator, n: int) -> Floats:
    """An intercept, and nine normal columns with variance ρ and covariance ρ²."""
    own, common = rng.standard_normal((n, K - 1)), rng.standard_normal((n, 1))
    return np.column_stack([np.ones(n), np.sqrt(RHO - RHO**2) * own + RHO * common])


def cases(c: float) -> Floats:
    """The coefficients of Case 1 and Case 2."""
    powers = c ** np.arange(1.0, 5)
    return np.array([[1, 1, *middle, 0, 0, 0, 0] for middle in (powers, powers[::-1])])


def true_underfitted(beta: Floats) -> int:
    return int(np.flatnonzero(beta)[-1]) + 1 - CORE


def tables(
    rng: np.random.Generator,
    sizes: Sequence[int],
    etas: Sequence[float],
    c: float,
    level: float,
    n_resamples: int,
    n_draws: int,
) -> dict[str, Floats]:
    """One sample for each design. Every array begins with the axes (n, η, case).

    `covered` and `length` go on with (coefficient, method), and `variant_covered` and
    `variant_length` with (coefficient, variant of BTMA's interval). `too_small` says that BIC took
    an under-fitted model for correct. `default` (coefficient) and `predicted` are btma's intervals.
    `printed_covered` and `printed_length` go on with (coefficient, one of AVERAGES), for Algorithm
    2 as printed. `mean_only` is a control for `predicted`, which leaves out the new row's error.
    """
    if min(etas) <= 0:
        raise OptionError(f"Each η must be positive, not {min(etas)}.")
    beta, eta = np.tile(cases(c), (len(etas), 1)), np.repeat(etas, 2)[:, None]
    each = [
        _one_size(_draw(rng, n, beta, eta, n_resamples), beta, eta, level, n_draws) for n in sizes
    ]
    stacked = {name: np.array([one[name] for one in each]) for name in each[0]}
    return {name: v.reshape(len(sizes), len(etas), 2, *v.shape[2:]) for name, v in stacked.items()}


def _one_size(
    resampler: Resampler, beta: Floats, eta: Floats, level: float, n_draws: int
) -> dict[str, Floats]:
    models, rng, known = resampler.models, resampler.rng, true_underfitted(beta[0])
    by_aic, by_bic = (count_underfitted(models, rule) for rule in ("aic", "bic"))
    chosen = [np.full(len(beta), known), np.full(len(beta), len(models) - 1), by_aic, by_bic]
    bounds = [intervals.after_selection(models, q, level) for q in chosen]
    selected = METHODS["bms"].average(resampler, "gcv")
    bounds.append(intervals.after_bootstrap_selection(resampler, selected, level))
    for name in ("mma", "jma"):
        bounds += _algorithm_2(name, resampler, [(known, "homoskedastic")], level, n_draws)
    variants = _algorithm_2("btma", resampler, _choices(VARIANTS, known), level, n_draws)
    bounds.append(variants[-1])

    truth, new = beta[:, REPORTED, None], regressors(rng, _NEW_ROWS)
    future = beta @ new.T + eta * rng.standard_normal((len(beta), _NEW_ROWS))
    varied = _score(np.stack(variants, axis=2)[:, REPORTED], truth)
    rivals = [_as_printed(name, resampler, level, n_draws) for name in ("mma", "jma")]
    printed = _score(np.stack([*rivals, variants[0]], axis=2)[:, REPORTED], truth)
    return {
        **_score(np.stack(bounds, axis=2)[:, REPORTED], truth),
        **{f"variant_{name}": values for name, values in varied.items()},
        **{f"printed_{name}": values for name, values in printed.items()},
        "mean_only": _covers(_for_the_mean(models.design, new, level), future).mean(axis=1),
        "too_small": (by_bic < known).astype(float),
        "default": _covers(intervals.full(models.design, level), beta)[:, REPORTED],
        "predicted": _covers(intervals.prediction(models.design, new, level), future).mean(axis=1),
    }


def _as_printed(method: str, resampler: Resampler, level: float, n_draws: int) -> Floats:
    """Bounds (response, coefficient, 2) by Algorithm 2, with BIC's M₀ and the HC0 covariance."""
    # A distant copy of the stream, so that the other intervals keep the draws that a seed gives.
    aside = np.random.Generator(resampler.rng.bit_generator.jumped())  # type: ignore[attr-defined]
    result = METHODS[method].average(resampler)
    return intervals.simulation(
        resampler.models, method, result, aside, level=level, n_draws=n_draws
    )


def _for_the_mean(design: Design, rows: Floats, level: float) -> Floats:
    """The full model's t interval for the true mean at each of the `rows`, (response, row, 2)."""
    leverages = np.square(rows @ design.inverse_triangle).sum(axis=1)
    bounds = intervals.prediction(design, rows, level)
    centre = bounds.mean(axis=-1, keepdims=True)
    return centre + (bounds - centre) * np.sqrt(leverages / (1 + leverages))[:, None]


def bms_readings(
    rng: np.random.Generator,
    sizes: Sequence[int],
    etas: Sequence[float],
    c: float,
    level: float,
    n_resamples: int,
) -> dict[str, Floats]:
    """The BMS interval when the m that GCV chose also sets its margin, as section 6.2 suggests.

    `covered` and `length` are (n, η, case, coefficient, centre), in the order of CENTRES.
    """
    beta, eta = np.tile(cases(c), (len(etas), 1)), np.repeat(etas, 2)[:, None]
    bounds = []
    for n in sizes:
        resampler = _draw(rng, n, beta, eta, n_resamples)
        models, selected = resampler.models, METHODS["bms"].average(resampler, "gcv")
        chosen, each = selected.weights.argmax(axis=1), np.arange(len(beta))
        moves = np.empty((len(beta), K, n_resamples))
        for m in np.unique(selected.m):
            refits = np.dstack([b.gaps[each, chosen] for b in resampler.refits(int(m))])
            moves[selected.m == m] = (refits - models.gaps[each, chosen, :, None])[selected.m == m]
        moves = models.design.inverse_triangle @ moves
        kept = np.arange(K) < models.sizes[chosen, None]
        estimate = np.where(kept, models.design.coefficients(selected.fit), np.nan)
        centres = np.stack([estimate, estimate + moves[..., 0]], axis=-1)
        margin = np.quantile(np.abs(moves), level, axis=-1)[..., None]
        bounds.append(np.stack([centres - margin, centres + margin], axis=-1)[:, REPORTED])
    scores = _score(np.array(bounds), beta[:, REPORTED, None])
    return {name: v.reshape(len(sizes), len(etas), 2, 2, -1) for name, v in scores.items()}


def last_coefficient(
    rng: np.random.Generator,
    n: int,
    values: Sequence[float],
    level: float,
    n_resamples: int,
    n_draws: int,
) -> dict[str, Floats]:
    """Intervals for b where β = (1, 1, 0, …, 0, b) and η = 1: (b, interval), in SWEEP's order."""
    beta = _with_last(values)
    resampler = _draw(rng, n, beta, 1.0, n_resamples)
    design, fit = resampler.models.design, METHODS["btma"].average(resampler, "gcv").fit
    choices: list[Choice] = [("bic", "hc0"), (0, "homoskedastic"), (K - CORE, "homoskedastic")]
    printed, if_zero, if_not = _algorithm_2("btma", resampler, choices, level, n_draws)
    informed = np.where(beta[:, -1, None, None] == 0, if_zero, if_not)
    full = intervals.full(design, level)
    recentred = full + design.coefficients(fit - design.fit)[..., None]
    return _score(np.stack([full, printed, informed, recentred], axis=2)[:, -1], beta[:, -1:])


def dips(
    rng: np.random.Generator,
    sizes: Sequence[int],
    values: Sequence[float],
    level: float,
    n_resamples: int,
    n_draws: int,
) -> dict[str, Floats]:
    """That design at several n, and at the default m. `bounds` is (n, b, interval, 2).

    The intervals are Algorithm 2 as printed, and the classical one.
    """
    bounds = []
    for n in sizes:
        resampler = _draw(rng, n, _with_last(values), 1.0, n_resamples)
        models, result = resampler.models, METHODS["btma"].average(resampler)
        printed = intervals.simulation(models, "btma", result, rng, level=level, n_draws=n_draws)
        bounds.append(np.stack([printed[:, -1], intervals.full(models.design, level)[:, -1]], 1))
    return {"bounds": np.array(bounds)}


def _with_last(values: Sequence[float]) -> Floats:
    return np.array([[1, 1, *[0] * (K - 3), value] for value in values], dtype=float)


def unequal_variances(
    rng: np.random.Generator,
    sizes: Sequence[int],
    c: float,
    level: float,
    n_resamples: int,
    n_draws: int,
) -> dict[str, Floats]:
    """Intervals for β₃ in Case 1 under heteroskedasticity: (n, interval), in UNEQUAL's order.

    The error's standard deviation is proportional to the size of the part of x₃ that the other
    regressors do not share, which is the part that identifies β₃.
    """
    beta, bounds = cases(c)[:1], []
    for n in sizes:
        check_size(n, K)
        X = regressors(rng, n)
        spread = np.abs(X[:, 2] - np.delete(X, [0, 2], axis=1).mean(axis=1))
        errors = spread / np.sqrt((RHO - RHO**2) * (K - 1) / (K - 2)) * rng.standard_normal(n)
        resampler = Resampler(Models.leading(X, beta @ X.T + errors, CORE), rng, n_resamples)
        design = resampler.models.design
        each = [intervals.full(design, level, kind) for kind in ("homoskedastic", "hc0")]
        each.append(wald(design, "robust").bounds(level)[None])
        choices = _choices(UNEQUAL[3:], true_underfitted(beta[0]))
        each += _algorithm_2("btma", resampler, choices, level, n_draws)
        bounds.append(np.array(each)[:, 0, 2])
    return _score(np.array(bounds), beta[0, 2])


def _draw(
    rng: np.random.Generator, n: int, beta: Floats, eta: Floats | float, n_resamples: int
) -> Resampler:
    check_size(n, K)
    X = regressors(rng, n)
    y = beta @ X.T + eta * rng.standard_normal((len(beta), n))
    return Resampler(Models.leading(X, y, CORE), rng, n_resamples)


def _choices(labels: Iterable[str], known: int) -> list[Choice]:
    return [(known if VARIANTS[each][0] else "bic", VARIANTS[each][1]) for each in labels]


def _algorithm_2(
    method: str, resampler: Resampler, choices: Sequence[Choice], level: float, n_draws: int
) -> list[Floats]:
    result = METHODS[method].average(resampler, "gcv")
    return [
        intervals.simulation(
            resampler.models,
            method,
            result,
            resampler.rng,
            level=level,
            underfitted=underfitted,
            covariance=covariance,
            n_draws=n_draws,
        )
        for underfitted, covariance in choices
    ]


def _covers(bounds: Floats, truth: Floats) -> Floats:
    """A coefficient that a selected model drops has NaN bounds, and counts as a miss."""
    return ((bounds[..., 0] <= truth) & (truth <= bounds[..., 1])).astype(float)


def _score(bounds: Floats, truth: Floats) -> dict[str, Floats]:
    return {"covered": _covers(bounds, truth), "length": bounds[..., 1] - bounds[..., 0]}
