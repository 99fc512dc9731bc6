import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def _survey():
    rng, n = np.random.default_rng(0), 60
    grades = pd.CategoricalDtype(["poor", "fair", "good"], ordered=True)
    data = pd.DataFrame(
        {
            "x": rng.uniform(1, 9, n),
            "z": rng.normal(size=n),
            "k": rng.integers(1, 5, n),
            "a": rng.random(n) < 0.5,
            "b": rng.random(n) < 0.5,
            "g": pd.Series(rng.choice(grades.categories, n), dtype=grades),
            "member": rng.choice(["no", "yes"], n),
            "t": pd.date_range("2020-01-01", periods=n, freq="11D"),
        }
    )
    return data.assign(y=10 + data.x + data.z + rng.normal(size=n))


@pytest.fixture
def d(_survey):
    """A column of each kind that a formula can meet."""
    return _survey.copy()
