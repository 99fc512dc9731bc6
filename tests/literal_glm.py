"""Logit and Poisson averaging, and clusters, written slowly and literally. No btma here."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import linalg, optimize, special

FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}


def example(family, n=240, seed=0):
    """Weights w, an offset o, and clusters g of unequal sizes."""
    rng = np.random.default_rng(seed)
    g = rng.permutation(np.append(np.arange(40), rng.integers(40, size=n - 40)))
    x, c = rng.normal(size=n), rng.choice(list("abc"), n)
    z, v = np.exp(rng.normal(size=n) / 2 + x / 4), rng.normal(size=n)
    w, o = rng.uniform(0.4, 1.8, n), rng.normal(size=n) / 3
    eta = 0.2 + 0.6 * x - 0.3 * z + 0.4 * (c == "b") + o + rng.normal(size=40)[g] / 5
    y = {
        "gaussian": eta + rng.normal(size=n) / np.sqrt(w),
        "binomial": rng.random(n) < special.expit(eta),
        "poisson": rng.poisson(np.exp(eta)),
    }[family]
    return pd.DataFrame({"y": 1.0 * y, "x": x, "z": z, "v": v, "c": c, "w": w, "o": o, "g": g})


def half_deviance(family, y, eta, w):
    """Less a constant; and its two derivatives in each row's eta."""
    if family == "binomial":
        mu = special.expit(eta)
        return (np.logaddexp(0, eta) - y * eta) @ w, w * (mu - y), w * mu * (1 - mu)
    return (np.exp(eta) - y * eta) @ w, w * (np.exp(eta) - y), w * np.exp(eta)


class Ridge:
    """The penalty on the slopes and on the mean linear predictor. Column 0 is the intercept."""

    def __init__(self, family, X, y, w, o):
        self.data = family, X, y, w, o
        self.means = np.average(X, axis=0, weights=w)
        covariance = np.cov(X[:, 1:].T, aweights=w, ddof=0)
        spread = np.diag(np.sqrt(covariance.diagonal()))
        C = np.linalg.inv(spread) @ covariance @ np.linalg.inv(spread)
        eased = C @ np.linalg.inv(C + 0.02 * np.eye(len(C)))
        self.slopes = linalg.block_diag(0, spread @ eased @ spread)
        null = sm.GLM(y, X[:, :1], FAMILIES[family], offset=o, var_weights=w).fit(tol=1e-12)
        self.level, grid = null.params[0], 2.0 ** np.arange(-8, 2)
        scores = np.array([self.left_out(s) / w.mean() + (np.log(2 * s) / 2) ** 2 for s in grid])
        self.strength = np.exp(special.softmax(-scores / 2) @ np.log(grid))

    def matrix(self, strength):
        return self.data[3].mean() * strength * (self.slopes + np.outer(*[self.means] * 2) / 50)

    def fit(self, rows, columns, strength=None):
        family, X, y, w, o = self.data
        P = self.matrix(strength or self.strength)[np.ix_(columns, columns)]
        Z, centre = X[rows][:, columns], self.level * (np.array(columns) == 0)

        def parts(b):
            loss, first, second = half_deviance(family, y[rows], Z @ b + o[rows], w[rows])
            gap = b - centre
            return loss + gap @ P @ gap / 2, first @ Z + P @ gap, Z.T * second @ Z + P

        beta = np.zeros(X.shape[1])
        beta[columns] = optimize.minimize(
            lambda b: parts(b)[:2],
            centre,
            jac=True,
            hess=lambda b: parts(b)[2],
            method="trust-exact",
            tol=1e-9,
        ).x
        return beta

    def left_out(self, strength):
        """The deviance of one Newton step from the whole sample's fit, without each row."""
        family, X, y, w, o = self.data
        beta = self.fit(slice(None), list(range(X.shape[1])), strength)
        _, first, second = half_deviance(family, y, X @ beta + o, w)
        whole = X.T * second @ X + self.matrix(strength)
        moved = [
            x @ (beta + np.linalg.solve(whole - s * np.outer(x, x), f * x))
            for x, f, s in zip(X, first, second, strict=True)
        ]
        return 2 * half_deviance(family, y, moved + o, w)[0]


def bootstrap_weights(ridge, models, resamples, select=False):
    family, X, y, w, o = ridge.data
    etas = np.array([[X @ ridge.fit(rows, c) for c in models] for rows in resamples])

    def criterion(weights):
        loss, first, _ = half_deviance(family, y, weights @ etas + o, w)
        return loss.mean(), np.einsum("bqi,bi->q", etas, first) / len(etas)

    return _minimum(criterion, len(models), select)


def _minimum(criterion, n_models, select):
    """Over the simplex, or over its corners. The criterion returns its value and gradient."""
    corners = np.eye(n_models)
    if select:
        return min(corners, key=lambda corner: criterion(corner)[0])
    return optimize.minimize(
        criterion,
        corners.mean(axis=0),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * n_models,
        constraints=optimize.LinearConstraint(np.ones(n_models), 1, 1),
        options={"ftol": 1e-14, "maxiter": 500},
    ).x


def is_separated(X, y):
    """Whether some direction raises no 0's predictor and lowers no 1's, by a linear program."""
    signed = X * (2 * y - 1)[:, None]
    best = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(len(y)), bounds=(-1, 1))
    return -best.fun > 1e-7


def cluster_omega(X, y, g):
    """The wild cluster bootstrap's Ω."""
    H = X @ np.linalg.pinv(X)
    e, omega = y - H @ y, np.zeros(H.shape)
    for rows in (np.flatnonzero(g == each) for each in np.unique(g)):
        values, vectors = np.linalg.eigh(np.eye(len(rows)) - H[np.ix_(rows, rows)])
        free, fixed = vectors[:, values > 1e-9], vectors[:, values <= 1e-9]
        u = free @ (free.T @ e[rows] / np.sqrt(values[values > 1e-9]))
        omega[np.ix_(rows, rows)] = np.outer(u, u) + e @ e / (len(y) - X.shape[1]) * fixed @ fixed.T
    return omega


def exact_weights(ridge, models, resampling, price, g=None, select=False):
    """The residual or wild criterion, from n × n hat matrices. `g` holds any clusters."""
    family, X, y, w, o = ridge.data
    if family == "binomial" and is_separated(X, y):
        beta = ridge.fit(slice(None), list(range(X.shape[1])))
    else:
        beta = sm.GLM(y, X, FAMILIES[family], offset=o, var_weights=w).fit(tol=1e-13).params
    _, first, second = half_deviance(family, y, X @ beta + o, w)
    Z, pearson = X * np.sqrt(second)[:, None], -first / np.sqrt(second)
    H = Z @ np.linalg.pinv(Z)
    e = pearson - H @ pearson
    if resampling == "residual":
        separated = family == "binomial" and is_separated(X, y)
        omega = np.eye(len(y)) * (min(1, e @ e / (len(y) - X.shape[1])) if separated else 1)
    else:
        omega = np.diag(e**2 / (1 - H.diagonal())) if g is None else cluster_omega(Z, pearson, g)
    hats = [Z[:, columns] @ np.linalg.pinv(Z[:, columns]) for columns in models]
    A = np.array([[np.trace(one @ omega @ other) for other in hats] for one in hats])
    etas = np.array([X @ ridge.fit(slice(None), columns) for columns in models])

    def criterion(weights):
        loss, first, _ = half_deviance(family, y, weights @ etas + o, w)
        return 2 * loss + price * weights @ A @ weights, 2 * etas @ first + 2 * price * A @ weights

    return _minimum(criterion, len(models), select)
