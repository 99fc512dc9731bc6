"""What older copies of "Your own data" import. `btma.compare` does the work."""

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

import btma
from btma.choices import CHOICES
from btma.errors import BtmaWarning, DataError, check_choice
from btma.extensions.methods import METHODS
from btma.model.comparison import label_of


def options_of(method: str, by: str, resampling: str) -> dict[str, Any]:
    """The keywords of `btma.fit`. Only a method that has a choice of resampling is given one."""
    check_choice("resampling", resampling, CHOICES["resampling"])
    able = method in METHODS and METHODS[method].weigh_exactly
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
    """Each row's squared error out of sample; one column for each method, under its label."""
    options: dict[str, Any] = {
        "folds": folds,
        "repeats": repeats,
        "by": by,
        "resampling": resampling,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BtmaWarning)  # the fit to all rows has given them already
        table = btma.compare(
            formula, data.reset_index(drop=True), methods=methods, seed=seed, **options
        )
    if table["mse"][list(methods)].isna().any():
        raise DataError(f"{table['note'][table['mse'].isna()].iloc[0]} More folds may help.")
    return table.errors.dropna(axis=1).rename(columns=label_of)
