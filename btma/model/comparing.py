"""Cross-validation of methods on a user's data, in which nothing sees the rows it is tested on."""

import dataclasses
import inspect
import itertools
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from btma.choices import FOLDS, REPEATS
from btma.core.types import Floats, Ints, Seed, generator
from btma.errors import (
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
from btma.formula.sample import Sample
from btma.formula.steps import Steps
from btma.machine import is_watched
from btma.model import combinations, fitting, glm, time_series
from btma.model.comparison import BASELINES, Comparison
from btma.model.contest import Contest, Fold, encode_where_possible, in_a_fold
from btma.model.options import NAMES, FitOptions, is_list
from btma.model.rolling import Rolling


def default_methods(family: str, has_clusters: bool, is_serial: bool = False) -> list[str]:
    """What `compare` tries unless it is told."""
    if not FAMILIES[family].is_linear:
        return ["btma", "saic", "sbic", "aic"]
    if is_serial:
        return ["btma", "jma", "mma"]
    return ["btma", "oob", "mma", "jma"] if has_clusters else ["oob", "btma", "mma", "jma"]


def compare(
    formula: str,
    data: pd.DataFrame,
    *,
    methods: Sequence[str] | None = None,
    folds: int = FOLDS,
    repeats: int = REPEATS,
    window: int | None = None,
    seed: Seed = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Cross-validate methods against each other, and against least squares, ridge and the lasso.

    Each fold of rows is held out in turn. The encoding, the order of the terms, the weights and
    the penalties are all learnt from the other rows. With `serial`, they are learnt only from
    earlier rows, and the test is of forecasts.

    Parameters
    ----------
    formula, data
        As for :func:`fit`. Without `serial` the folds are random, so a lag is refused.
    methods : list of str, optional
        Methods of :func:`fit`. The first that takes the data is the reference for the ratios. The
        default is OOB, BTMA, MMA and JMA; for other families, BTMA, S-AIC, S-BIC and AIC. Least
        squares, ridge and the lasso always follow them, or maximum likelihood and ridge. With
        `serial`, the default leaves out OOB, and equal weights are always added.
    folds : int
        The number of folds. With as many as rows, each row is left out alone. A `cluster` stays
        in one fold. With `serial`, the rows to test are cut into so many consecutive stretches, and
        each gets a new fit; with as many as rows, each row does.
    repeats : int
        How often the rows are dealt into folds afresh. A time series is tested once.
    window : int, optional
        With `serial`: each fit uses only so many of the latest rows. By default it uses all earlier
        rows, and the test starts halfway. Either way, a gap of `serial` rows precedes the test.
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
    training rows, so read them as a guide. Random folds flatter every method on a time series, so
    pass `serial` for one. Its standard errors come from equally weighted cosines.
    """
    from tqdm import tqdm

    from btma.formula import from_formula

    folds, repeats = check_count("folds", folds, least=2), check_count("repeats", repeats)
    shared, rng = _shared(options), generator(seed)
    given = roles.named(*(options.get(name) for name in roles.NAMES))
    is_serial = shared.serial is not None
    if window is not None and not is_serial:
        raise OptionError("window is for a time series. Pass serial too, or leave it out.")
    if methods is None:
        methods = default_methods(shared.family, "cluster" in given, is_serial)
    methods = list(methods) if is_list(methods) else [cast(str, methods)]
    whole = from_formula.sample(formula, data, FAMILIES[shared.family].is_linear, given)
    whole = time_series.with_serial(whole, shared.serial)
    _check(whole, shared)
    frame, n, dependence = as_frame(data), len(whole.y), whole.roles.dependence

    tests: Iterable[Fold]
    if is_serial:
        tests = rolling = Rolling(formula, frame, whole, folds, window)
        methods, total, scheme = [*methods, "equal"], len(rolling), rolling.describe()
    else:
        rows = frame[whole.complete]
        splits = (held for _ in range(repeats) for held in dependence.folds(rng, n, folds))
        tests = (_fold(formula, rows, whole, held) for held in splits)
        total, scheme = repeats * min(folds, dependence.units(n)), ""
    contest = Contest(shared.family, _entrants(methods, shared, dependence))
    progress = is_watched() if progress is None else progress
    with (
        tqdm(tests, desc="Folds", total=total, disable=not progress, leave=False) as bar,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", BtmaWarning)  # the whole sample's are enough
        for fold in bar:
            contest.play(rng, fold)
    comparison = contest.result(whole, scheme)
    time_series.warn_of_autocorrelation(whole, contest.residuals(whole, comparison.reference))
    return comparison


def _shared(given: dict[str, Any]) -> FitOptions:
    for name in given:
        if name == "method" or name not in (*NAMES, *roles.NAMES):
            known = {"methods", "folds", "repeats", "window", *NAMES, *roles.NAMES} - {"method"}
            raise OptionError(f"compare has no option {name!r}. {nearest(name, sorted(known))}")
    defaults = inspect.signature(fitting.fit).parameters
    return FitOptions(**{name: given.get(name, defaults[name].default) for name in NAMES})


def _entrants(
    methods: Sequence[str], shared: FitOptions, dependence: Dependence
) -> dict[str, FitOptions | str]:
    """Each method's options, or the reason why it cannot take them."""
    entrants: dict[str, FitOptions | str] = {}
    for name in methods:
        check_choice("Each method", name, [*METHODS, *BASELINES])
        if name in BASELINES:
            continue
        resampling = shared.resampling if METHODS[name].weigh_exactly else "auto"
        try:
            entrants[name] = own = dataclasses.replace(shared, method=name, resampling=resampling)
            combinations.check_dependence(dependence, own.first_resampling, own.chooses_m)
        except OptionError as error:
            entrants[name] = str(error)
    return entrants


def _check(whole: Sample, shared: FitOptions) -> None:
    """Raise now what would otherwise be every method's refusal."""
    if whole.lagged and not whole.roles.serial:
        raise OptionError(
            "compare deals the rows into random folds, so a lag in the formula has no meaning "
            "there. For a time series, pass serial, so that it tests forecasts. Otherwise make the "
            "lag a column of the data."
        )
    dependence = whole.roles.dependence
    if (count := dependence.units(len(whole.y))) < 4:
        raise DataError(f"Too few {dependence.name} to hold any out: {count}. Use at least 4.")
    if not FAMILIES[shared.family].is_linear:
        glm.response_of(whole, shared.family)
    listed = () if isinstance(shared.candidates, str) else shared.candidates
    Steps(whole, shared.by).find(itertools.chain(shared.keep or (), *listed))


def _fold(formula: str, rows: pd.DataFrame, whole: Sample, held: np.ndarray) -> Fold:
    """The fold that holds out these of the complete `rows`, and trains on all the others."""
    from btma.formula import from_formula
    from btma.formula.encoder import FormulaEncoder

    others = np.delete(np.arange(len(rows)), held)
    with in_a_fold():
        train = from_formula.sample(formula, rows.iloc[others], True, whole.roles.sources)
    held = held[~cast(FormulaEncoder, train.encoder).unseen(rows.iloc[held])]
    # A response such as scale(y) must mean the same in every fold.
    train = dataclasses.replace(train, y=whole.y[others], roles=whole.roles.take(others))

    def encode(positions: Ints) -> Floats:
        return train.encoder.encode(rows.iloc[positions])[0]

    new = encode_where_possible(encode, held, len(train.encoder.columns))
    return Fold.of(train, new, held, whole)
