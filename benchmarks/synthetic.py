"""The data that the benchmarks fit."""

import numpy as np


def data(n: int, k: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, k))
    X[:, 0] = 1
    return X, X @ (1 / np.arange(1, k + 1)) + rng.standard_normal(n)
