"""The two ways in: `fit` for a formula, `fit_arrays` for arrays."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from btma.errors import OptionError, check_choice, check_count, warn
from btma.interface import arrays
from btma.interface.result import Fit
from btma.interface.sample import Sample
from btma.machine import blas_threads_for
from btma.stats import averaging
from btma.stats.candidates import MOST_CANDIDATES, build
from btma.stats.methods import METHODS, MethodName
from btma.stats.resampling import Resampler
from btma.stats.types import OnSingular, ResampleSize, Seed, generator


def fit(
    formula: str,
    data: pd.DataFrame,
    *,
    method: MethodName = "btma",
    candidates: Literal["nested", "all"] | Sequence[Sequence[str]] = "nested",
    max_size: int | None = None,
    order: Literal["forward", "given"] = "forward",
    keep: Sequence[str] | None = None,
    m: ResampleSize = None,
    n_resamples: int = 500,
    on_singular: OnSingular = "redraw",
    seed: Seed = None,
) -> Fit:
    r"""Average linear regressions built from the terms of a formula.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x + np.log(z) + C(region)"``, or ``"y ~ ."`` for every other column. Put an
        awkward name in backticks. A formula is code: run only those you trust.
    data : pandas.DataFrame
        A row with a missing value in a column that the formula uses is dropped.
    method : str
        To average: ``"btma"``, ``"mma"``, ``"jma"``, ``"saic"``, ``"sbic"``, ``"subsampling"``,
        ``"bagging"``. To select: ``"aic"``, ``"bic"``, ``"mallows"``, ``"bms"``.
    candidates : "nested", "all", or a list of lists of terms
        Models that add one term at a time; all subsets, up to 4,096; or the models listed.
    max_size : int, optional
        The most terms in one candidate, beside those in `keep`.
    order : {"forward", "given"}
        How terms enter nested models: by forward selection on Mallows' Cp, or as in the formula,
        with interactions after main effects.
    keep : list of terms, optional
        Terms that are in every candidate. The intercept always is.
    m : int, "gcv" or None
        The resample size; it may exceed n. The default is max(⌊n/2⌋, ⌈1.5k⌉), with k the columns
        of the largest candidate; ⌊0.632n⌋ for subsampling; n for bagging. ``"gcv"`` tries
        n/4, 3n/8, n/2, 3n/4 and n, each raised to ⌈1.5k⌉ if need be.
    n_resamples : int
        The number of resamples, B.
    on_singular : {"redraw", "original"}
        Where a candidate cannot be fitted to a resample: draw another, or use that candidate's
        estimate from the whole sample.
    seed : int, numpy.random.Generator or None
        The source of the resamples.

    Returns
    -------
    Fit
        The weights, the averaged coefficients, and methods for intervals and predictions.

    Raises
    ------
    BtmaError
        A subclass of ValueError, whose message names the cause and the cure.

    Notes
    -----
    BTMA refits each candidate q to resample b, giving :math:`\tilde\beta_{qb}`, and picks the
    weights that minimise

    .. math:: \Gamma(w) = \frac{1}{nB} \sum_b \Big\| y - X \sum_q w_q \tilde\beta_{qb} \Big\|^2

    over :math:`w \ge 0`, :math:`\sum_q w_q = 1`. It applies them to the whole sample's estimates.
    """
    from btma.interface.formula import sample  # formulaic is slow to import

    return fit_sample(
        sample(formula, data),
        method, candidates, max_size, order, keep, m, n_resamples, on_singular, seed,
    )  # fmt: skip


def fit_arrays(
    X: ArrayLike,
    y: ArrayLike,
    *,
    method: MethodName = "btma",
    candidates: Literal["nested", "all"] | Sequence[Sequence[int]] = "nested",
    max_size: int | None = None,
    order: Literal["forward", "given"] = "forward",
    keep: Sequence[int] | None = None,
    m: ResampleSize = None,
    n_resamples: int = 500,
    on_singular: OnSingular = "redraw",
    seed: Seed = None,
) -> Fit:
    """Average linear regressions built from the columns of X.

    The keywords are those of :func:`fit`, with column positions in place of terms.

    Parameters
    ----------
    X : array of shape (n, k)
        Used as it is: no intercept is added. A row with NaN in X or y is dropped.
    y : array of shape (n,)
        The response.
    keep : list of int, optional
        Columns that are in every candidate, listed ones too. The default is column 0, which is
        meant to be the intercept; pass ``[]`` for none.

    Returns
    -------
    Fit
        The weights, the averaged coefficients, and methods for intervals and predictions.
    """
    return fit_sample(
        arrays.sample(X, y),
        method, candidates, max_size, order, keep, m, n_resamples, on_singular, seed,
    )  # fmt: skip


def fit_sample(
    sample: Sample,
    method: str,
    candidates: Any,
    max_size: int | None,
    order: Literal["forward", "given"],
    keep: Any,
    m: ResampleSize,
    n_resamples: int,
    on_singular: OnSingular,
    seed: Seed,
) -> Fit:
    check_choice("method", method, list(METHODS))
    check_choice("order", order, ("forward", "given"))
    check_choice("on_singular", on_singular, ("redraw", "original"))
    n_resamples = check_count("n_resamples", n_resamples)
    if not (m is None or (isinstance(m, str) and m == "gcv")):
        m = check_count('m, if not "gcv" or None,', m)
    if max_size is not None:
        max_size = check_count("max_size", max_size, least=0)
    if isinstance(candidates, str) or not isinstance(candidates, Iterable):
        check_choice("candidates, if not a list of lists,", candidates, ("nested", "all"))
    else:
        candidates = _listed(sample, candidates, max_size)
    kept = sample.default_keep if keep is None else _find_terms(sample, keep)
    rng = generator(seed)

    columns = sample.encoder.columns
    at_most = {"nested": len(columns), "all": min(2 ** len(columns), MOST_CANDIDATES)}
    n_models = at_most[candidates] if isinstance(candidates, str) else len(candidates)
    with blas_threads_for((sample.X.size + n_models**2) * len(columns) * n_resamples):
        chosen = build(
            sample.X,
            sample.y,
            sample.terms,
            columns,
            keep=list(dict.fromkeys(sample.always + kept)),
            candidates=candidates,
            order=order,
            max_size=max_size,
        )
        if (result := averaging.exact_fit(chosen.models)) is not None:
            warn(
                "The fit is perfect, so the smallest exact candidate gets all the weight. "
                "Check that no regressor is a copy or a part of the response."
            )
        else:
            names = [columns[j] for j in chosen.columns]
            resampler = Resampler(chosen.models, rng, n_resamples, on_singular, names)
            result = averaging.average(method, resampler, m)
    return Fit(sample, chosen, result, method, n_resamples, on_singular)


def _listed(sample: Sample, candidates: Iterable[Any], max_size: int | None) -> list[list[int]]:
    if max_size is not None:
        raise OptionError("max_size does not apply to a list of candidates. Leave one of them out.")
    listed = list(candidates)
    if not listed or any(isinstance(c, str) or not isinstance(c, Iterable) for c in listed):
        raise OptionError("candidates must be a list of lists: one list of terms for each model.")
    return [_find_terms(sample, each) for each in listed]


def _find_terms(sample: Sample, terms: Any) -> list[int]:
    if isinstance(terms, str) or not isinstance(terms, Iterable):
        terms = [terms]
    return [sample.encoder.find_term(term) for term in terms]
