"""The paper's formulas, written slowly and literally. Nothing here imports btma."""

import itertools

import numpy as np
import quadprog


def example(n=40, k=5, seed=0, noise=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, k)) + 0.5 * rng.standard_normal((n, 1))
    X[:, 0] = 1
    return X, X @ (1 / np.arange(1, k + 1)) + noise * rng.standard_normal(n)


def ols(X, y, columns):
    beta = np.zeros(X.shape[1])
    beta[columns] = np.linalg.lstsq(X[:, columns], y)[0]
    return beta


def hat(X, columns):
    return X[:, columns] @ np.linalg.pinv(X[:, columns])


def by_enumeration(matrix, linear=0.0):
    """Minimise over the simplex by solving on every face. It needs no solver, and no rank."""
    size = len(matrix)
    linear = np.broadcast_to(linear, size)
    best, least = None, np.inf
    for count in range(1, size + 1):
        for face in map(list, itertools.combinations(range(size), count)):
            system = np.ones((count + 1, count + 1))
            system[:count, :count], system[count, count] = 2 * matrix[np.ix_(face, face)], 0
            if np.linalg.cond(system) > 1e13:
                continue
            weights = np.zeros(size)
            weights[face] = np.linalg.solve(system, np.append(-linear[face], 1))[:count]
            if weights.min() >= 0 and (value := weights @ (matrix @ weights + linear)) < least:
                best, least = weights, value
    return best


def by_quadprog(matrix):
    size = len(matrix)
    constraints = np.column_stack([np.ones(size), np.eye(size)])
    return quadprog.solve_qp(matrix, np.zeros(size), constraints, np.eye(size + 1)[0], 1)[0]


def is_regular(X, columns):
    return np.linalg.matrix_rank(X[:, columns]) == len(columns)


def usable(X, models, resamples, count):
    """The first `count` resamples that fit every model, and how many were passed over."""
    good = [i for i, rows in enumerate(resamples) if all(is_regular(X[rows], c) for c in models)]
    return [resamples[i] for i in good[:count]], good[count - 1] + 1 - count


def bootstrap_criterion(X, y, models, resamples):
    """Algorithm 1. A candidate that is singular in a resample keeps its original estimate."""
    total = 0
    for rows in resamples:
        refits = [
            ols(X[rows], y[rows], c) if is_regular(X[rows], c) else ols(X, y, c) for c in models
        ]
        residuals = y[:, None] - X @ np.transpose(refits)
        total += residuals.T @ residuals
    return total / len(resamples)


def error_variances(X, y, resampling):
    """The diagonal of Ω."""
    n, k = X.shape
    H = hat(X, list(range(k)))
    e, h = y - H @ y, H.diagonal()
    sigma2 = e @ e / (n - k)
    if resampling == "residual":
        return np.full(n, sigma2)
    return np.array([sigma2 if h[i] > 1 - 1e-9 else e[i] ** 2 / (1 - h[i]) for i in range(n)])


def fixed_design_errors(X, y, models, resampling, m, count, rng):
    """The refits' errors (count, n, models) in a residual or wild bootstrap that really draws."""
    n, k = X.shape
    fitted = X @ ols(X, y, list(range(k)))
    if resampling == "residual":
        drawn = rng.choice((y - fitted) * np.sqrt(n / (n - k)), (count, n))
    else:
        drawn = rng.choice([-1, 1], (count, n)) * np.sqrt(error_variances(X, y, "wild"))
    starred = fitted + np.sqrt(n / m) * drawn
    return np.stack([y - starred @ hat(X, columns) for columns in models], axis=-1)


def exact_criterion(X, y, models, variances, m):
    """n·Γ(w) is w'Cw for this C."""
    hats = [hat(X, columns) for columns in models]
    return np.array(
        [
            [(y - A @ y) @ (y - B @ y) + len(y) / m * np.trace(A * variances @ B) for B in hats]
            for A in hats
        ]
    )


def cp_choice(X, y, models):
    n, k = X.shape
    sigma2 = np.sum((y - X @ ols(X, y, list(range(k)))) ** 2) / (n - k)
    return np.argmin([np.sum((y - X @ ols(X, y, c)) ** 2) + 2 * sigma2 * len(c) for c in models])


def leave_one_out(X, y, models, rows):
    def error(i, columns):
        return y[i] - X[i] @ ols(np.delete(X, i, 0), np.delete(y, i), columns)

    return np.array([[error(i, columns) for columns in models] for i in rows])


def fit(method, X, y, models, resamples=()):
    """The weights and the averaged coefficients."""
    n, k = X.shape
    betas = np.array([ols(X, y, columns) for columns in models])
    residuals = y[:, None] - X @ betas.T
    sizes, corners = np.array([len(columns) for columns in models]), np.eye(len(models))
    penalty = np.log(n) if method.endswith("bic") else 2
    information = n * np.log((residuals**2).mean(axis=0)) + penalty * sizes
    if method in ("btma", "subsampling"):
        weights = by_enumeration(bootstrap_criterion(X, y, models, resamples))
    elif method == "bms":
        weights = corners[bootstrap_criterion(X, y, models, resamples).diagonal().argmin()]
    elif method == "mma":
        sigma2 = np.sum((y - X @ ols(X, y, list(range(k)))) ** 2) / (n - k)
        weights = by_enumeration(residuals.T @ residuals, 2 * sigma2 * sizes)
    elif method == "jma":
        errors = leave_one_out(X, y, models, range(n))
        weights = by_enumeration(errors.T @ errors)
    elif method in ("aic", "bic"):
        weights = corners[information.argmin()]
    elif method in ("saic", "sbic"):
        weights = np.exp(-information / 2) / np.exp(-information / 2).sum()
    elif method == "mallows":
        weights = corners[cp_choice(X, y, models)]
    else:
        assert method == "bagging"
        chosen = [cp_choice(X[rows], y[rows], models) for rows in resamples]
        refits = [ols(X[r], y[r], models[q]) for r, q in zip(resamples, chosen, strict=True)]
        return corners[chosen].mean(axis=0), np.mean(refits, axis=0)
    return weights, weights @ betas


def limit_draw(method, Q, Xi, sizes, sigma2, n_over_m, Z):
    """One draw of Algorithm 2, with Δ written out and solved by quadprog."""
    V = [np.pad(np.linalg.inv(Q[:size, :size]), (0, len(Q) - size)) for size in sizes]
    delta = np.empty((len(sizes), len(sizes)))
    for r, t in itertools.product(range(len(sizes)), repeat=2):
        if method == "btma":
            penalty = n_over_m * sigma2 * sizes[min(r, t)] + Z @ np.linalg.inv(Q) @ Z
        elif method == "wild":
            penalty = n_over_m * np.trace(V[r] @ Xi @ V[t] @ Q) + Z @ np.linalg.inv(Q) @ Z
        elif method == "mma":
            penalty = sigma2 * (sizes[r] + sizes[t])
        else:
            penalty = np.trace(V[r] @ Xi) + np.trace(V[t] @ Xi)
        delta[r, t] = penalty - Z @ V[max(r, t)] @ Z
    # A constant changes nothing on the simplex, and a large one makes Δ positive definite.
    constant = 1.0
    while np.linalg.eigvalsh(delta + constant)[0] <= 0:
        constant *= 4
    weights = by_quadprog(delta + 2 * constant)
    return weights, sum(w * v @ Z for w, v in zip(weights, V, strict=True))


def least_squares(y, *columns):
    """The coefficients and fitted values of y on an intercept and these columns."""
    X = np.column_stack([np.ones(len(y)), *columns]).astype(float)
    lengths = np.linalg.norm(X, axis=0)
    coefficients = np.linalg.lstsq(X / lengths, np.asarray(y, dtype=float))[0] / lengths
    return coefficients, X @ coefficients


def full_model(formula, data, **options):
    """btma's fit with the full model as its only candidate, which is least squares."""
    import btma

    terms = btma.fit(formula, data, method="aic", **options).candidates[-1]
    return btma.fit(formula, data, method="aic", candidates=[terms], **options)


def standardised(seed, n, k):
    """Correlated columns and a response, all of mean 0 and variance 1; and five folds."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, k)) + rng.normal(size=(n, 1)) * rng.integers(3)
    y = X[:, :3].sum(axis=1) * rng.integers(2) + rng.normal(size=n)
    folds = np.array_split(rng.permutation(n), 5)
    splits = [(np.delete(np.arange(n), held), held) for held in folds]
    return (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std(), splits
