"""The figures and the check of "Algorithm 1"."""

from collections.abc import Sequence

import numpy as np
import seaborn as sns

import btma
from btma.replication import charts, controls, evidence
from btma.replication.page import Page, say, series
from btma.stats.types import Floats


def triangle(C: Floats, weights: Floats, columns: Sequence[int]) -> None:
    steps = np.arange(201) / 200
    grid = np.array([(a, b, 1 - a - b) for a in steps for b in steps if a + b <= 1 + 1e-9]).clip(0)
    values, corners = np.vecdot(grid @ C, grid), np.array([[0, 0], [1, 0], [0.5, 0.866]])
    (ax,) = charts.panels(1, 1, height=3.8)
    levels = np.unique(np.quantile(values, np.linspace(0, 1, 11) ** 1.5))
    blues = sns.color_palette("Blues", 12)
    shading = ax.tricontourf(*(grid @ corners).T, values, levels, colors=blues)
    charts.plt.colorbar(shading, label="Γ(w)", format="%.3g", shrink=0.8)
    marks = {"BTMA": (weights @ corners, "o"), "BMS": (corners[C.diagonal().argmin()], "s")}
    for label, (point, marker) in marks.items():
        ax.plot(*point, marker, color=charts.COLOURS[label], ms=10, mec="black", label=label)
    for (across, up), k in zip(corners, columns, strict=True):
        ax.text(across, up + (0.05 if up else -0.09), f"{k} columns", ha="center")
    ax.set(aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.12, 1))
    ax.axis("off")
    charts.finish(
        caption="**The criterion over all weights of three candidates.** Each corner is one "
        "candidate, and a point nearer to a corner gives it more weight. Paler is lower.",
        alt="A shaded triangle of weights, with BMS at a corner and BTMA at the lowest point.",
    )
    say(
        f"BMS must stop at the best corner, where Γ is {C.diagonal().min():.3f}. BTMA may go "
        f"anywhere, and reaches {weights @ C @ weights:.3f} at the weights "
        f"{series(f'{w:z.2f}' for w in weights)}. The top corner has {C[-1, -1]:,.2f}: that is the "
        f"error of {columns[-1]} coefficients estimated from one resample."
    )


def same_as_library(page: Page, library: Floats, by_hand: Floats, wrong: Floats) -> None:
    cases = {"The loop above": by_hand, "Averaging the errors before squaring them": wrong}
    claim = "On the same resamples, the weights are the library's to six decimals."
    page.score_trials("Algorithm 1", [controls.trial(claim, controls.equals(library), cases)])


def dials(X: Floats, y: Floats, columns: Sequence[int], m: int, count: int, seed: int) -> None:
    rng, candidates = np.random.default_rng(seed), [range(k) for k in columns]

    def weights_for(size: int, resamples: int) -> Floats:
        fits = (
            btma.fit_arrays(X, y, candidates=candidates, m=size, n_resamples=resamples, seed=rng)
            for _ in range(30)
        )
        return np.array([fit.weights for fit in fits])

    ms, counts = [20, 24, 33, 47, 100, 200, 500], [10, 30, 100, 500, 2000]
    by_size = np.stack([weights_for(size, count) for size in ms], axis=1)
    by_count = np.stack([weights_for(m, each) for each in counts], axis=1)
    axes = charts.panels(1, 2, sharey=True)
    sweeps = {"Resample size m": (ms, by_size), "Resamples B": (counts, by_count)}
    for ax, (label, (x, runs)) in zip(axes, sweeps.items(), strict=True):
        charts.medians(ax, x, {f"{k} columns": runs[..., q] for q, k in enumerate(columns)})
        charts.log_axis(ax, "x", [value for value in x if value not in (24, 33)])
        ax.set_xlabel(label)
    axes[0].set_ylabel("Weight")
    charts.finish(
        caption="**The weights as each dial turns.** Lines are medians over 30 seeds, and bands "
        "hold the middle half of them.",
        alt="Two line charts of three weights, against the resample size and the resample count.",
    )
    small, large = (evidence.mean(by_size[:, i, -1]) for i in (0, -1))
    noise = by_count.std(axis=0, ddof=1).max(axis=1)
    say(
        f"On the left, the largest candidate's mean weight goes from {small:.2f} at m = {ms[0]} to "
        f"{large:.2f} at m = {ms[-1]}. On the right, the standard deviation of the noisiest weight "
        f"goes from about {noise[0]:.2f} at B = {counts[0]} to about {noise[-1]:.2f} at "
        f"B = {counts[-1]:,}."
    )
