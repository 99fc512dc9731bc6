"""How well correct runs agree with the paper, at a few scales. tools/baseline.py records it.

cells.csv has, for each published table and method, the mean and the standard deviation of the
number of cells that agree. conclusions.csv has the number of runs in which each conclusion held.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import OptionError
from btma_book import verdicts

FOLDER = Path(__file__).parent
Records = dict[str, dict[str, Any]]  # one build's results, by chapter


def load(name: str) -> pd.DataFrame:
    """The table "cells" or "conclusions"."""
    return pd.read_csv(FOLDER / f"{name}.csv")


def nearest_scales(replications: int) -> list[int]:
    """The recorded scale that equals `replications`, or else the nearest on each side of it."""
    scales = sorted(set(load("cells")["replications"]))
    if replications < scales[0]:
        raise OptionError(
            f"--check needs at least {scales[0]} replications, not {replications}. With fewer, a "
            "wrong estimator cannot be told from chance."
        )
    below = [scale for scale in scales if scale <= replications]
    above = [scale for scale in scales if scale >= replications]
    return sorted({below[-1], *above[:1]})


def fewest_agreeing(replications: int) -> pd.Series:
    """By exhibit and method, the fewest agreeing cells that chance explains at this scale.

    That is the mean, less four standard deviations. But cells that share samples miss together,
    and a few runs may never see that. So the margin is never under a fifth of the cells, or three.
    """
    cells = _near("cells", replications).set_index(["exhibit", "method"])
    margin = np.maximum(4 * cells["sd"], cells["compared"] / 5).clip(lower=3)
    least = np.ceil(cells["mean"] - margin).astype(int)
    return least.groupby(["exhibit", "method"], sort=False).min()


def supported(replications: int) -> list[tuple[str, str]]:
    """The exhibit and the words of each conclusion that held in most runs at this scale.

    To hold and to fail each take two standard errors, so chance all but never makes these fail.
    """
    claims = _near("conclusions", replications).set_index(["exhibit", "claim"])
    usually = claims["held"] > claims["runs"] / 2
    return [key for key, each in usually.groupby(level=[0, 1], sort=False) if each.all()]


def _near(name: str, replications: int) -> pd.DataFrame:
    table = load(name)
    return table[table["replications"].isin(nearest_scales(replications))]


def record(replications: int, runs: Sequence[Records]) -> None:
    """Replace the baseline at this scale with a summary of the `runs`."""
    chapters = [record for records in runs for record in records.values()]
    counts = pd.DataFrame([each for record in chapters for each in record["methods"]])
    cells = counts.groupby(["exhibit", "method"]).agg(
        compared=("compared", "max"), mean=("agreeing", "mean"), sd=("agreeing", "std")
    )
    claims = pd.DataFrame([each for record in chapters for each in record["claims"]])
    claims = claims[~claims["exhibit"].isin(verdicts.FACTS)].assign(held=claims["holds"].eq(True))
    conclusions = claims.groupby(["exhibit", "claim"])[["held"]].sum()

    for name, table in {"cells": cells.round(2), "conclusions": conclusions}.items():
        old = load(name)
        new = table.reset_index().assign(replications=replications, runs=len(runs))[old.columns]
        both = pd.concat([old[old["replications"] != replications], new])
        both = both.sort_values("replications", kind="stable")
        both.to_csv(FOLDER / f"{name}.csv", index=False, lineterminator="\n")
