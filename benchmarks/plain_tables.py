"""Tables that take about 50 MB as CSV, for timing `read_table`."""

import numpy as np
import pandas as pd


def floats(n: int, k: int, decimals: int = 17) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(size=(n, k))
    return pd.DataFrame(values.round(decimals)).add_prefix("x")


def integers() -> pd.DataFrame:
    return pd.DataFrame(np.random.default_rng(0).integers(100, size=(860_000, 20))).add_prefix("x")


def mixed(n: int = 800_000) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    with_gaps = floats(n, 4, 4).mask(rng.random((n, 4)) < 0.02)
    return with_gaps.assign(
        id=range(n),
        date=np.datetime64("2000-01-01") + rng.integers(5000, size=n),
        region=rng.choice(["north", "south", "east, far"], n),
        count=rng.integers(50, size=n),
        member=rng.random(n) < 0.5,
    )


TABLES = {
    "rounded floats": lambda: floats(405_000, 13, 6),
    "floats with every digit": lambda: floats(255_000, 10),
    "small integers": integers,
    "numbers, gaps, dates and labels": mixed,
}
