"""Open what a release stored, and compare today's answers with those that it recorded."""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

# Newton's method stops within this of its minimum, wherever the processor's rounding leads it.
TOLERANCE = {"rtol": 1e-6, "atol": 1e-7}


def folder(version):
    return Path(__file__).parent / f"version_{version}"


def pickled(version):
    return gzip.decompress((folder(version) / "fits.pickle.gz").read_bytes())


def recorded(version):
    return json.loads(gzip.decompress((folder(version) / "expected.json.gz").read_bytes()))


def stored_again(value):
    return pickle.loads(pickle.dumps(value))


def table():
    """The data of versions 2 and 3."""
    rng, n = np.random.default_rng(0), 160
    data = pd.DataFrame(
        {
            "x": rng.uniform(1, 9, n),
            "z": rng.normal(size=n),
            "k": rng.integers(1, 5, n),
            "a": rng.random(n) < 0.5,
            "g": rng.choice(["low", "mid", "high"], n),
            "hourly wage": rng.uniform(5, 20, n),
            "day": pd.date_range("2020-01-01", periods=n, freq="3D"),
            "firm": rng.permutation(np.arange(n) // 5),
            "w": rng.uniform(0.5, 1.5, n),
            "years": rng.uniform(1, 4, n),
            "trials": rng.integers(2, 12, n),
        }
    )
    signal = (data.x - 5) / 4 + data.z / 2 + data.a / 3
    data["y"] = 10 + 2 * signal + rng.normal(size=n)
    data["won"] = rng.binomial(1, 1 / (1 + np.exp(-signal)))
    data["side"] = np.where(data.won, "winner", "loser")
    data["hits"] = rng.binomial(data.trials, 1 / (1 + np.exp(-signal)))
    data["claims"] = rng.poisson(data.years * np.exp(signal / 2))
    data.loc[3, "z"] = np.nan
    return data


def assert_tables_equal(tables, expected):
    """`tables` holds data frames by name, and `expected` the same in pandas' "split" layout."""
    assert set(tables) == set(expected)
    for part, frame in tables.items():
        own = expected[part]
        assert (list(frame.index), list(frame)) == (own["index"], own["columns"])
        assert_allclose(frame, own["data"], err_msg=part, **TOLERANCE)


def assert_has_lines(summary, old):
    """Each line of an old summary's facts and tables is in the new one. Its notes may differ."""
    lines = old.partition("Lower and Upper are")[0].replace("its ridge fit", "a penalised fit")
    assert set(lines.splitlines()) <= set(summary.splitlines())


def assert_has_layout(found, expected):
    """Today's JSON may have more keys and other numbers, but a reader of the old finds its own."""
    assert type(found) is type(expected), (found, expected)
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_has_layout(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=False):
            assert_has_layout(*pair)
