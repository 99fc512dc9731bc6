"""The tables of Song, Zou and Wan as published, and whether ours agree with them."""

from pathlib import Path

import numpy as np
import pandas as pd

from btma_book import evidence
from btma_book.choices import PAPER_REPLICATIONS

_VALUES = ("mean", "variance", "coverage", "length", "probability", "weight", "mse")
_SHARES = ("coverage", "probability", "weight")  # between 0 and 1 in every sample
_THREE_DECIMALS = ("tables_1_2_3", "table_s1")  # the other tables print four
_REPLICATIONS = {"tables_1_2_3": 500}  # the one study that states fewer


def load(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / f"{name}.csv", dtype={"m": "Int64"})


def compare(name: str, ours: pd.DataFrame, value: str, replications: int) -> pd.DataFrame:
    """Our cells, with `published`, `gap`, `allowed` and `agrees` where the paper has that cell.

    A cell agrees when the gap is at most three standard errors of the difference, plus half a unit
    of the last printed digit. The paper's standard error is taken from our standard deviation.
    If a share was the same in all our samples, the published share p gives it, as √(p(1 − p)).
    With too few replications, no cell has a verdict.
    """
    table = load(name)
    keys = [column for column in table if column not in _VALUES]
    both = ours.merge(table[keys].assign(published=table[value]), on=keys, how="left")
    se = both["se"]
    if value in _SHARES:
        se = se.mask(se == 0, np.sqrt(both["published"] * (1 - both["published"]) / replications))
    se = se * np.sqrt(1 + replications / _REPLICATIONS.get(name, PAPER_REPLICATIONS))
    both["gap"] = both[value] - both["published"]
    both["allowed"] = 3 * se + (0.0005 if name in _THREE_DECIMALS else 0.00005)
    both["agrees"] = (both["gap"].abs() <= both["allowed"]).astype("boolean")
    too_few = replications < evidence.FEWEST
    both["agrees"] = both["agrees"].mask(both["published"].isna() | too_few)
    return both


def withhold(compared: pd.DataFrame) -> pd.DataFrame:
    """The same cells, marked as not compared: for a run whose design is not the paper's."""
    agrees = pd.Series(pd.NA, compared.index, dtype="boolean")
    return compared.assign(published=np.nan, gap=np.nan, agrees=agrees)
