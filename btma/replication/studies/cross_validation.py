"""A comparison of methods on a user's own data, in which nothing sees the rows it is tested on."""

import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

import btma
from btma.errors import BtmaWarning, DataError, check_choice, check_count
from btma.interface import formula as formulas
from btma.interface.combinations import COMBINATIONS
from btma.interface.encoder import FormulaEncoder
from btma.interface.options import CHOICES
from btma.replication.studies import baselines
from btma.stats.methods import METHODS
from btma.stats.types import generator


def options_of(method: str, by: str, resampling: str) -> dict[str, Any]:
    """The keywords of `btma.fit`. Only a method that has a choice of resampling is given one."""
    check_choice("resampling", resampling, CHOICES["resampling"])
    able = (method, resampling) in COMBINATIONS
    return {"method": method, "by": by, "resampling": resampling if able else "pairs"}


def squared_errors(
    formula: str,
    data: pd.DataFrame,
    methods: Sequence[str],
    folds: int,
    repeats: int,
    seed: int,
    by: str = "term",
    resampling: str = "pairs",
) -> pd.DataFrame:
    """Each row's squared error out of sample, averaged over repeats; one column for each method.

    Encoding, order of terms, weights and tuning are all learnt within the training folds. A row
    whose category no training fold has seen cannot be predicted, and is left out for all methods.
    """
    check_count("folds", folds, least=2)
    check_count("repeats", repeats)
    for name in methods:
        check_choice("Each method", name, list(METHODS))
    rng, data = generator(seed), data.reset_index(drop=True)
    labels = [METHODS[name].label for name in methods] + list(baselines.LABELS)
    fits, parts = [options_of(name, by, resampling) for name in methods], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BtmaWarning)  # the fit to all rows has given them already
        whole = formulas.sample(formula, data)
        y = pd.Series(whole.y, data.index[whole.complete])
        data = data.loc[y.index]
        for _ in range(repeats):
            for held in np.array_split(rng.permutation(y.index), min(folds, len(y))):
                try:
                    predicted = _predict(rng, formula, data.drop(held), data.loc[held], fits)
                except DataError as error:
                    raise DataError(f"In a training fold: {error} More folds may help.") from error
                parts.append(predicted.sub(y[predicted.index], axis=0) ** 2)
    return pd.concat(parts).groupby(level=0).mean().set_axis(labels, axis=1)


def _predict(
    rng: np.random.Generator,
    formula: str,
    train: pd.DataFrame,
    test: pd.DataFrame,
    methods: Sequence[dict[str, Any]],
) -> pd.DataFrame:
    sample = formulas.sample(formula, train)
    test = test[~cast(FormulaEncoder, sample.encoder).unseen(test)]
    if test.empty:
        return pd.DataFrame(columns=range(len(methods) + len(baselines.LABELS)), dtype=float)
    new, _ = sample.encoder.encode(test)
    fits = [btma.fit(formula, train, seed=rng, **options) for options in methods]
    ours = [new @ fit.params.to_numpy() for fit in fits]
    return pd.DataFrame(
        np.vstack([*ours, baselines.predictions(rng, sample.X, sample.y, new)]).T, test.index
    )
