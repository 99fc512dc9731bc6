"""Slow, literal versions of the default interval, with n × n matrices."""

import numpy as np
from scipy import linalg, optimize, special, stats


def jackknife(X, y, codes, contrasts, power=1):
    """Each contrast's half-width. `power` is that of (I − H_gg), of which only 1 is right."""
    bread, same = np.linalg.pinv(X), np.equal.outer(codes, codes)
    M = np.eye(len(y)) - X @ bread
    values, vectors = np.linalg.eigh(M * same)
    stretch = vectors * np.where(values > 1e-9, values.clip(1e-9) ** -power, 0) @ vectors.T
    margins = []
    for weights in contrasts @ bread:
        A = np.array([stretch @ (weights * (codes == g)) for g in np.unique(codes)]).T
        v, B = np.square(A.T @ M @ y).sum(), A.T @ M @ A
        df = np.trace(B) ** 2 / np.trace(B @ B)
        margins.append(stats.t(df).ppf(0.975) * np.sqrt(v * (weights @ weights) / np.trace(B)))
    return np.array(margins)


def cosines(X, y):
    """Each coefficient's half-width in a series."""
    n, bread = len(y), np.linalg.pinv(X)
    M = np.eye(n) - X @ bread
    e = M @ y
    errors = linalg.toeplitz(np.clip(e[1:] @ e[:-1] / (e @ e), 0, 0.96) ** np.arange(n))
    frequencies = np.arange(1, int(0.4 * n ** (2 / 3)) + 1)
    waves, margins = np.cos(np.pi * np.outer(frequencies, np.arange(n) + 0.5) / n), []
    for weights in bread:
        A = waves * weights
        B = A @ M @ errors @ M @ A.T
        variance = np.square(A @ e).sum() * (weights @ errors @ weights) / np.trace(B)
        margins.append(stats.t(np.trace(B) ** 2 / np.trace(B @ B)).ppf(0.975) * np.sqrt(variance))
    return np.array(margins)


def firth_logit(X, y):
    """The maximum of the likelihood times Jeffreys' prior, and its classical standard errors."""

    def information(beta):
        p = special.expit(X @ beta)
        return X.T * (p * (1 - p)) @ X

    def loss(beta):
        fit = special.log_expit((2 * y - 1) * (X @ beta)).sum()
        return -fit - np.linalg.slogdet(information(beta))[1] / 2

    beta = optimize.minimize(loss, np.zeros(X.shape[1]), tol=1e-12).x
    return beta, np.sqrt(np.linalg.inv(information(beta)).diagonal())
