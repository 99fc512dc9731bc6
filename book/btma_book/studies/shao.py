"""The simulation on the design of Shao (1996): Tables S1 to S4."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book import published
from btma_book.evidence import summarise
from btma_book.runner import Runs
from btma_book.studies.loss import Truth


class Setting(NamedTuple):
    number: int
    theta: str  # as published, such as "2 0 0 4 0"
    models: tuple[str, ...]  # such as "1 4", with columns counted from 1


def settings() -> list[Setting]:
    """The six settings, whose candidates are the rows of Table S2."""
    groups = published.load("table_s2").groupby(["setting", "theta"])["model"]
    return [Setting(int(number), theta, tuple(rows.unique())) for (number, theta), rows in groups]


def stand_in(seed: int) -> Floats:
    """Forty rows of four skewed, correlated regressors, for want of the solid-waste data."""
    rng = np.random.default_rng(seed)
    return rng.exponential(size=(40, 1)) * rng.gamma(8, 1 / 8, size=(40, 4))


def selections(
    rng: np.random.Generator,
    regressors: Floats,
    settings: Sequence[Setting],
    resample_sizes: Sequence[int],
    n_resamples: int,
) -> dict[str, Floats]:
    """For setting S, the `weights_S` (rule, candidate) and `loss_S` (rule) of each rule.

    The rules are BMS at each m, BTMA at each m, then Mallows, BIC and JMA.
    """
    X = np.column_stack([np.ones(len(regressors)), regressors])
    rules = [(name, m) for name in ("bms", "btma") for m in resample_sizes]
    result = {}
    for number, theta, labels in settings:
        means = np.array([theta.split()], dtype=float) @ X.T
        design = Design.decompose(X, means + rng.standard_normal(len(X)), range(X.shape[1]))
        models = Models(design, [[int(j) - 1 for j in label.split()] for label in labels])
        truth, resampler = Truth(models, means), Resampler(models, rng, n_resamples)
        each = [METHODS[name].average(resampler, m) for name, m in rules]
        each += [METHODS[name].average(resampler) for name in ("mallows", "bic", "jma")]
        result[f"weights_{number}"] = np.array([one.weights[0] for one in each])
        result[f"loss_{number}"] = np.array([truth.loss(one.fit)[0] for one in each]) / len(X)
    return result


def tables(runs: Runs, resample_sizes: Sequence[int]) -> dict[str, pd.DataFrame]:
    """Tables S1 to S4, in the published layout."""
    count, ms = len(resample_sizes), list(resample_sizes)
    parts: dict[str, list[pd.DataFrame]] = {f"table_s{number}": [] for number in (1, 2, 3, 4)}
    for number, theta, labels in settings():
        weights, loss = runs[f"weights_{number}"], runs[f"loss_{number}"]
        btma = slice(count, 2 * count)
        frames = [
            (
                "s1",
                summarise(weights[:, :count], "probability", method=["BMS"], m=ms, model=labels),
            ),
            (
                "s1",
                summarise(
                    weights[:, -3:-1], "probability", method=["Mallows", "BIC"], model=labels
                ),
            ),
            ("s2", summarise(weights[:, btma], "weight", m=ms, model=labels)),
            ("s3", summarise(loss[:, : 2 * count], "mse", method=["BMS", "BTMA"], m=ms)),
            ("s4", summarise(loss[:, -1], "mse", method=["JMA"])),
            ("s4", summarise(loss[:, btma].mean(axis=1), "mse", method=["BTMA"])),
        ]
        for name, frame in frames:
            parts[f"table_{name}"].append(frame.assign(setting=number, theta=theta))
    joined = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    return {name: t.astype({"m": "Int64"}) if "m" in t else t for name, t in joined.items()}
