"""Slow, literal versions of what `serial` computes. `times` holds each row's period."""

import numpy as np
from scipy import optimize


def hat(X):
    return X @ np.linalg.pinv(X)


def minimise(matrix):
    count = len(matrix)
    simplex = {
        "bounds": [(0, 1)] * count,
        "constraints": optimize.LinearConstraint(np.ones(count), 1, 1),
    }
    scaled = (matrix - matrix.min()) / np.ptp(matrix)
    return optimize.minimize(
        lambda w: w @ scaled @ w, np.full(count, 1 / count), **simplex, tol=1e-15
    ).x


def bartlett(times, lags):
    return np.maximum(1 - np.abs(np.subtract.outer(times, times)) / (lags + 1), 0)


def omega(X, y, times, lags):
    stretched = (y - hat(X) @ y) / np.sqrt(1 - np.diag(hat(X)))
    return bartlett(times, lags) * np.outer(stretched, stretched)


def wild_weights(X, y, members, times, lags, price):
    hats, covariance = [hat(X[:, each]) for each in members], omega(X, y, times, lags)
    errors = np.array([y - H @ y for H in hats])
    variances = np.array([[np.trace(H @ covariance @ G) for G in hats] for H in hats])
    return minimise(errors @ errors.T + price * variances)


def block_weights(X, y, members, resamples):
    """Each resample is a list of rows."""
    total = 0.0
    for rows in resamples:
        errors = np.array(
            [y - X[:, q] @ np.linalg.lstsq(X[rows][:, q], y[rows])[0] for q in members]
        )
        total += errors @ errors.T
    return minimise(total)


def jma_weights(X, y, members, times, lags, skipped=()):
    errors = []
    for i in set(range(len(y))) - set(skipped):
        far = np.abs(times - times[i]) > lags
        errors.append([y[i] - X[i, q] @ np.linalg.lstsq(X[far][:, q], y[far])[0] for q in members])
    return minimise(np.transpose(errors) @ errors)


def cosine_covariance(X, residuals, times):
    """The coefficients' covariance, and the number of cosines."""
    (n, k), t = X.shape, times - times[0] + 1
    count, total = int(0.4 * n ** (2 / 3)), 0.0
    for j in range(1, count + 1):
        projection = np.sqrt(2) * np.cos(np.pi * j * (t - 0.5) / t[-1]) @ (X * residuals[:, None])
        total += np.outer(projection, projection) / count
    bread = np.linalg.inv(X.T @ X)
    return n / (n - k) * bread @ total @ bread, count
