"""The two ways in: `fit` for a formula, `fit_arrays` for arrays."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from btma.choices import FamilyName, MethodName, OnSingular, Resampling
from btma.core.algorithm_1 import Resampler
from btma.core.types import ResampleSize, Seed, generator
from btma.errors import OptionError, listing, warn
from btma.extensions import collapse
from btma.extensions.exact import Exact
from btma.extensions.glm.problem import coordinates
from btma.extensions.hierarchy import Needs, closure
from btma.extensions.terms import MOST_CANDIDATES, CandidateSet, build
from btma.formula import from_arrays, roles
from btma.formula.roles import Role
from btma.formula.sample import Sample
from btma.formula.steps import Steps
from btma.machine import blas_threads_for
from btma.model import averaging, clustered, collapsed, out_of_bag
from btma.model import glm as families
from btma.model.options import FitOptions
from btma.model.result import Fit


def fit(
    formula: str,
    data: pd.DataFrame,
    *,
    method: MethodName = "btma",
    family: FamilyName = "gaussian",
    candidates: Literal["nested", "all"] | Sequence[Sequence[str]] = "nested",
    max_size: int | None = None,
    order: Literal["forward", "given"] = "forward",
    by: Literal["term", "column"] = "term",
    hierarchy: bool = False,
    keep: Sequence[str] | None = None,
    resampling: Resampling = "pairs",
    m: ResampleSize = None,
    n_resamples: int = 500,
    on_singular: OnSingular = "redraw",
    sample_weight: Role = None,
    offset: Role = None,
    cluster: Role = None,
    seed: Seed = None,
) -> Fit:
    r"""Average regressions built from the terms of a formula.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x + np.log(z) + C(region)"``, or ``"y ~ ."`` for every other column. Put an
        awkward name in backticks. A formula is code: run only those you trust.
    data : pandas.DataFrame
        A row with a missing value in a column that the formula uses is dropped.
    method : str
        To average: ``"btma"``, ``"mma"``, ``"jma"``, ``"saic"``, ``"sbic"``, ``"subsampling"``,
        ``"bagging"``. To select: ``"aic"``, ``"bic"``, ``"mallows"``, ``"bms"``. To predict,
        or with more columns than rows: ``"oob"``, which is out-of-bag averaging.
    family : {"gaussian", "binomial", "poisson"}
        Linear, logit or Poisson regression. The last two take ``"btma"``, ``"bms"``, ``"aic"``,
        ``"bic"``, ``"saic"`` and ``"sbic"``. A binomial response is 0 or 1, or a share of
        successes with its trials as `sample_weight`.
    candidates : "nested", "all", or a list of lists of terms
        Models that add one term at a time; all subsets, up to 4,096; or the models listed.
        ``"oob"`` takes only the first.
    max_size : int, optional
        The most terms in one candidate, beside those in `keep`. With such a limit, ``"oob"`` does
        without its ridge candidate.
    order : {"forward", "given"}
        How terms enter nested models: by forward selection on Mallows' Cp or the family's score
        statistic; or as in the formula, with interactions after main effects. ``"oob"`` selects
        anew in each resample.
    by : {"term", "column"}
        With ``"column"``, the columns of a polynomial, spline or category enter one at a time.
        `max_size` then counts columns, and `keep` and `candidates` may name them.
    hierarchy : bool
        Whether a candidate that holds an interaction must hold the formula's lower orders of it.
    keep : list of terms, optional
        Terms that are in every candidate. The intercept always is.
    resampling : {"pairs", "residual", "wild"}
        For ``"btma"`` and ``"bms"``. ``"pairs"`` draws rows, as the paper does. The others hold X
        fixed, and are computed exactly, with no draws; ``"wild"`` allows for unequal variances.
        For a table of counts, in which a row stands for many people, use ``"residual"``.
    m : int, "gcv" or None
        The resample size; it may exceed n. The default is max(⌊n/2⌋, ⌈1.5k⌉), with k the columns
        of the largest candidate; ⌊0.632n⌋ for subsampling; n for bagging. ``"gcv"`` tries
        n/4, 3n/8, n/2, 3n/4 and n, each raised to ⌈1.5k⌉ if need be. The residual and wild
        bootstraps are never singular, so they do without that floor. ``"oob"`` ignores m.
        With `cluster`, it counts clusters, and its default is half of them, or more if need be.
    n_resamples : int
        The number of resamples, B.
    on_singular : {"redraw", "original"}
        Where a candidate cannot be fitted to a resample: draw another, or use that candidate's
        estimate from the whole sample. With ``"oob"``, logit or Poisson, no resample is singular.
    sample_weight : str or array, optional
        Precision weights: a row's variance is inversely proportional to its weight. A zero drops
        the row. In a linear model their scale changes nothing, so they are not counts of repeated
        rows. In logit and Poisson they are a share's trials, or a rate's denominator.
    offset : str or array, optional
        Added to the linear predictor with the coefficient 1, such as ``"log(years)"``.
    cluster : str or array, optional
        Each row's cluster. BTMA and BMS then resample whole clusters, and the intervals are
        cluster-robust. For these three keywords, a string names a column, which ``.`` then leaves
        out. For the first two it may also be code, as in a formula.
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

    Warns
    -----
    BtmaWarning
        If the fit has collapsed, as a method that leaves rows out can when a few rows have high
        leverage, or stand for many people. Also of separation, of overdispersion, of few clusters,
        and of coefficients that are not identified.

    Notes
    -----
    BTMA refits each candidate q to resample b, giving :math:`\tilde\beta_{qb}`, and picks the
    weights that minimise

    .. math:: \Gamma(w) = \frac{1}{nB} \sum_b \Big\| y - X \sum_q w_q \tilde\beta_{qb} \Big\|^2

    over :math:`w \ge 0`, :math:`\sum_q w_q = 1`. It applies them to the whole sample's estimates.
    With :math:`H(w)` the weighted sum of the candidates' hat matrices, the residual and wild
    bootstraps minimise

    .. math:: n\Gamma(w) = \|y - H(w) y\|^2 + \frac{n}{m} \operatorname{tr}(H(w) \Omega H(w)) .

    The first has :math:`\Omega = \hat\sigma^2 I`. The second has the full model's
    :math:`\hat e_i^2 / (1 - h_{ii})` on the diagonal, or :math:`\hat\sigma^2` where
    :math:`h_{ii} = 1`.

    Logit and Poisson fits average the linear predictors, and put the deviance in place of the sum
    of squares. For BTMA and BMS, each of their fits has a slight ridge, so that it is finite. Their
    residual and wild criteria take the hat matrices under the full model's working weights. The
    first has :math:`\Omega = I`, and the second uses Pearson residuals.

    Out-of-bag averaging is btma's own, and has no theorem. It runs a random forward selection
    within each resample, and weighs the sizes of model, and one ridge fit, by their errors on the
    rows left out. The book's chapter of that name defines it.
    """
    options, given = FitOptions.among(locals()), roles.among(locals())
    from btma.formula.from_formula import sample  # formulaic is slow to import

    may_saturate = families.may_saturate(family, "sample_weight" in given)
    return fit_sample(sample(formula, data, method == "oob", given, may_saturate), options, seed)


def fit_arrays(
    X: ArrayLike,
    y: ArrayLike,
    *,
    method: MethodName = "btma",
    family: FamilyName = "gaussian",
    candidates: Literal["nested", "all"] | Sequence[Sequence[int]] = "nested",
    max_size: int | None = None,
    order: Literal["forward", "given"] = "forward",
    by: Literal["term", "column"] = "term",
    hierarchy: bool = False,
    keep: Sequence[int] | None = None,
    resampling: Resampling = "pairs",
    m: ResampleSize = None,
    n_resamples: int = 500,
    on_singular: OnSingular = "redraw",
    sample_weight: Role = None,
    offset: Role = None,
    cluster: Role = None,
    seed: Seed = None,
) -> Fit:
    """Average regressions built from the columns of X.

    The keywords are those of :func:`fit`, with column positions in place of terms. If X is a data
    frame, `sample_weight`, `offset` and `cluster` may name its columns, which are taken out first.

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
    options, given = FitOptions.among(locals()), roles.among(locals())
    return fit_sample(from_arrays.sample(X, y, given), options, seed)


def fit_sample(sample: Sample, options: FitOptions, seed: Seed) -> Fit:
    fitted = _fit(sample, options, seed)
    fitted._examine_columns(sample, are_listed=not isinstance(options.candidates, str))
    return fitted


def _fit(sample: Sample, options: FitOptions, seed: Seed) -> Fit:
    steps, named = Steps(sample, options.by), options.candidates
    candidates = named if isinstance(named, str) else [steps.find(each) for each in named]
    kept = steps.of_terms(sample.default_keep) if options.keep is None else steps.find(options.keep)
    keep, rng = list(dict.fromkeys(steps.of_terms(sample.always) + kept)), generator(seed)
    if clusters := sample.roles.clusters:
        clustered.check(clusters, options)
    if options.method == "oob":
        return out_of_bag.fit(sample, steps, keep, options, rng)

    needs = _hierarchy(sample, steps, keep, candidates) if options.hierarchy else None
    response = None if options.family == "gaussian" else families.response(sample, options.family)
    columns = sample.encoder.columns
    at_most = {"nested": len(columns), "all": min(2 ** len(columns), MOST_CANDIDATES)}
    n_models = at_most[candidates] if isinstance(candidates, str) else len(candidates)
    passes = options.n_resamples if options.resampling == "pairs" else len(columns)
    if candidates == "nested" and not response and sample.X.size < 2000:
        passes = 1  # its one large product sees to its own threads
    with blas_threads_for((sample.X.size + n_models**2) * len(columns) * passes):
        chosen = build(
            sample.X,
            sample.roles.shift(sample.y, -1),
            steps.columns,
            keep=closure(keep, needs) if needs else keep,
            candidates=candidates,
            order=options.order,
            max_size=options.max_size,
            roots=coordinates(sample.roles.roots) if response else sample.roles.roots,
            needs=needs,
            forward=families.forward_order(sample, response, options) if response else None,
            may_saturate=families.may_saturate(options.family, sample.roles.weights is not None),
        )
        if clusters and options.combination.clusters and options.combination.draws:
            clustered.check_pairs(clusters, chosen.models.design)
        if response:
            return families.fit(sample, response, chosen, options, steps.names, rng)
        result, has_collapsed = _weigh(sample, chosen, options, rng)
    return Fit(sample, chosen, result, options, steps.names, has_collapsed)


def _hierarchy(
    sample: Sample, steps: Steps, keep: list[int], candidates: str | list[list[int]]
) -> Needs:
    if not sample.factors:
        warn("hierarchy changes nothing here, as only a formula says which terms are interactions.")
    needs = steps.needs()
    for each in [] if isinstance(candidates, str) else candidates:
        if lacking := {*closure(each, needs)} - {*each, *closure(keep, needs)}:
            raise OptionError(
                f"The candidate {listing(steps.names[t] for t in each)} lacks "
                f"{listing(steps.names[t] for t in sorted(lacking))}. Add that, or drop hierarchy."
            )
    return needs


def _weigh(
    sample: Sample, chosen: CandidateSet, options: FitOptions, rng: np.random.Generator
) -> tuple[averaging.Average, bool]:
    """The average, and whether it has collapsed."""
    models, method = chosen.models, options.method
    clusters = sample.roles.clusters if options.combination.clusters else None
    if (result := averaging.exact_fit(models)) is not None:
        warn(
            "The fit is perfect, so the smallest exact candidate gets all the weight. "
            "Check that no regressor is a copy or a part of the response."
        )
        return result, False
    if options.resampling != "pairs":
        exact = Exact(models, options.resampling, clusters)
        return averaging.average_exactly(method, exact, options.m), False

    names = [sample.encoder.columns[j] for j in chosen.columns]
    resampler = Resampler(models, rng, options.n_resamples, options.on_singular, names, clusters)
    result = averaging.average(method, resampler, options.m)
    verdicts, stable_fit = collapse.judge(method, models, result, clusters)
    if has_collapsed := bool(verdicts[0]):
        blame = collapse.blame(method, resampler, result, stable_fit)
        ours, stable = (float(models.design.rsquared(each)[0]) for each in (result.fit, stable_fit))
        warn(collapsed.message(sample, options, chosen, blame, ours, stable))
    return result, has_collapsed
