"""Cross-validation of methods on a user's data, in which nothing sees the rows it is tested on."""

import dataclasses
import inspect
import itertools
import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from btma.choices import FOLDS, REPEATS
from btma.core.types import Floats, Seed, generator
from btma.errors import (
    BtmaError,
    BtmaWarning,
    DataError,
    OptionError,
    check_choice,
    check_count,
    nearest,
)
from btma.extensions.dependence import Dependence
from btma.extensions.families import FAMILIES
from btma.extensions.methods import METHODS
from btma.formula import roles
from btma.formula.frames import as_frame
from btma.formula.roles import Roles
from btma.formula.sample import Encoder, Sample
from btma.formula.steps import Steps
from btma.machine import is_watched
from btma.model import combinations, fitting, glm
from btma.model.comparison import BASELINES, Comparison
from btma.model.contest import Contest, in_a_fold
from btma.model.options import NAMES, FitOptions, is_list


def default_methods(family: str, has_clusters: bool) -> list[str]:
    """What `compare` tries unless it is told."""
    if not FAMILIES[family].is_linear:
        return ["btma", "saic", "sbic", "aic"]
    return ["btma", "oob", "mma", "jma"] if has_clusters else ["oob", "btma", "mma", "jma"]


def compare(
    formula: str,
    data: pd.DataFrame,
    *,
    methods: Sequence[str] | None = None,
    folds: int = FOLDS,
    repeats: int = REPEATS,
    seed: Seed = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Cross-validate methods against each other, and against least squares, ridge and the lasso.

    Each fold of rows is held out in turn. The encoding, the order of the terms, the weights and
    the penalties are all learnt from the other rows.

    Parameters
    ----------
    formula, data
        As for :func:`fit`. A lag must be a column of the data, as the folds are random.
    methods : list of str, optional
        Methods of :func:`fit`. The first that takes the data is the reference for the ratios. The
        default is OOB, BTMA, MMA and JMA; for other families, BTMA, S-AIC, S-BIC and AIC. Least
        squares, ridge and the lasso always follow them, or maximum likelihood and ridge.
    folds : int
        The number of folds. With as many as rows, each row is left out alone. A `cluster` stays
        in one fold.
    repeats : int
        How often the rows are dealt into folds afresh.
    seed : int, numpy.random.Generator or None
        The source of the folds and the resamples.
    progress : bool, optional
        Whether to show a progress bar. The default is to do so in a terminal or a notebook.
    **options
        Other keywords of :func:`fit`, for every method. `resampling` reaches only those that have
        a choice. The baselines always take an intercept and every column, and heed
        `sample_weight`, `offset` and `cluster`.

    Returns
    -------
    Comparison
        A data frame with one row for each method. One that refuses a fold has NaN, and its reason.

    Notes
    -----
    Ridge and the lasso work on standardised columns, and are tuned by five folds; for a plain
    linear model, ridge is tuned by leave-one-out. A row that its training fold cannot predict is
    left out for all methods: it has a new category, or lies beyond the ends of a spline.

    The standard errors treat the errors of rows, or of clusters, as independent. Folds share
    training rows, so read them as a guide. Random folds flatter every method on a time series.
    """
    from tqdm import tqdm

    from btma.formula import from_formula

    folds, repeats = check_count("folds", folds, least=2), check_count("repeats", repeats)
    shared, rng = _shared(options), generator(seed)
    given = roles.named(*(options.get(name) for name in roles.NAMES))
    methods = default_methods(shared.family, "cluster" in given) if methods is None else methods
    whole = from_formula.sample(formula, data, FAMILIES[shared.family].is_linear, given)
    _check(whole, shared)
    rows, n, dependence = as_frame(data)[whole.complete], len(whole.y), whole.roles.dependence
    contest = Contest(shared.family, _entrants(methods, shared, dependence))
    progress = is_watched() if progress is None else progress
    total = repeats * min(folds, dependence.units(n))
    with (
        tqdm(desc="Folds", total=total, disable=not progress, leave=False) as bar,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", BtmaWarning)  # the whole sample's are enough
        for _ in range(repeats):
            for held in dependence.folds(rng, n, folds):
                contest.play(rng, *_split(formula, rows, whole, held))
                bar.update()
    return contest.result(whole)


def _shared(given: dict[str, Any]) -> FitOptions:
    for name in given:
        if name == "method" or name not in (*NAMES, *roles.NAMES):
            known = {"methods", "folds", "repeats", *NAMES, *roles.NAMES} - {"method"}
            raise OptionError(f"compare has no option {name!r}. {nearest(name, sorted(known))}")
    defaults = inspect.signature(fitting.fit).parameters
    return FitOptions(**{name: given.get(name, defaults[name].default) for name in NAMES})


def _entrants(
    methods: Sequence[str], shared: FitOptions, dependence: Dependence
) -> dict[str, FitOptions | str]:
    """Each method's options, or the reason why it cannot take them."""
    entrants: dict[str, FitOptions | str] = {}
    for name in methods if is_list(methods) else [cast(str, methods)]:
        check_choice("Each method", name, [*METHODS, *BASELINES])
        if name in BASELINES:
            continue
        resampling = shared.resampling if METHODS[name].weigh_exactly else "pairs"
        try:
            entrants[name] = own = dataclasses.replace(shared, method=name, resampling=resampling)
            combinations.check_dependence(dependence, resampling, own.chooses_m)
        except OptionError as error:
            entrants[name] = str(error)
    return entrants


def _check(whole: Sample, shared: FitOptions) -> None:
    """Raise now what would otherwise be every method's refusal."""
    if whole.lagged:
        raise OptionError(
            "compare deals the rows into random folds, so a lag in the formula has no meaning "
            "there. Make it a column of the data. For a time series, test on the latest rows too."
        )
    dependence = whole.roles.dependence
    if (count := dependence.units(len(whole.y))) < 4:
        raise DataError(f"Too few {dependence.name} to hold any out: {count}. Use at least 4.")
    if not FAMILIES[shared.family].is_linear:
        glm.response_of(whole, shared.family)
    listed = () if isinstance(shared.candidates, str) else shared.candidates
    Steps(whole, shared.by).find(itertools.chain(shared.keep or (), *listed))


def _split(
    formula: str, rows: pd.DataFrame, whole: Sample, held: np.ndarray
) -> tuple[Sample, Floats, pd.Series, Roles]:
    """The training sample, and the design, response and roles of the held rows it can predict."""
    from btma.formula import from_formula
    from btma.formula.encoder import FormulaEncoder

    others = np.delete(np.arange(len(rows)), held)
    with in_a_fold():
        train = from_formula.sample(formula, rows.iloc[others], True, whole.roles.sources)
    held = held[~cast(FormulaEncoder, train.encoder).unseen(rows.iloc[held])]
    new = _encode(train.encoder, rows.iloc[held])
    known = ~np.isnan(new).any(axis=1)
    new, held = new[known], held[known]
    # A response such as scale(y) must mean the same in every fold.
    train = dataclasses.replace(train, y=whole.y[others], roles=whole.roles.take(others))
    return train, new, pd.Series(whole.y[held], held), whole.roles.take(held)


def _encode(encoder: Encoder, rows: pd.DataFrame) -> Floats:
    """NaN for a row that the encoder refuses, as a spline does one beyond its ends."""
    try:
        return encoder.encode(rows)[0]
    except BtmaError:
        if len(rows) <= 1:
            return np.full((len(rows), len(encoder.columns)), np.nan)
        halves = rows.iloc[: len(rows) // 2], rows.iloc[len(rows) // 2 :]
        return np.vstack([_encode(encoder, half) for half in halves])
