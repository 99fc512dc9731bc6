"""The figures and checks of Theorem 5."""

from collections.abc import Sequence

import numpy as np
import seaborn as sns
from scipy import stats

from btma.core import algorithm_2
from btma.core.types import Floats
from btma.extensions.methods import METHODS
from btma.replication import charts, controls, evidence
from btma.replication.controls import Trial
from btma.replication.page import say, series
from btma.replication.runner import Runs

_CORRECT = np.array([3, 4, 5])


def _limit_at(scores: Floats, method: str = "btma", n_over_m: float = 2.0) -> Floats:
    rule = METHODS[method].limit_penalty
    assert rule
    penalty = rule(_CORRECT, 1.0, np.eye(5), n_over_m)
    draws = algorithm_2.solve_draws(scores.reshape(-1, 5), _CORRECT, penalty)
    return draws.coefficients.reshape(scores.shape)


def _fourth_law(seed: int) -> Floats:
    return _limit_at(np.random.default_rng(seed).standard_normal((200_000, 5)))[:, 3]


def _gaps(runs: Runs) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each sample's scaled error against a limit formula at its own score: β₃, and β₄ with β₅."""
    (fixed, fading), scores = runs["error"].swapaxes(0, 1), runs["score"]
    right = _limit_at(scores)
    third = {"Theorem 5's formula": fixed - right, "When β₃ fades": fading - right}
    fourth = {
        "Theorem 5's formula": fixed - right,
        "The largest model's normal limit": fixed - scores,
        "MMA's limit": fixed - _limit_at(scores, "mma"),
        "Δ without its factor n/m": fixed - _limit_at(scores, n_over_m=1),
    }
    return (
        {name: np.abs(gap[..., 2]) for name, gap in third.items()},
        {name: np.abs(gap[..., 3:]).mean(axis=-1) for name, gap in fourth.items()},
    )


def shape(runs: Runs, sizes: Sequence[int], seed: int) -> None:
    errors = np.sort(runs["error"][:, 0, -1, 3])
    law = _fourth_law(seed)
    normal, edges = stats.norm(0, law.std()), np.linspace(-2.05, 2.05, 42)
    left, right = charts.panels(1, 2, height=3.1)
    style = {"color": charts.COLOURS["BTMA"], "alpha": 0.5, "linewidth": 0}
    label = f"BTMA at n = {sizes[-1]}"
    sns.histplot(errors, bins=edges, stat="density", ax=left, label=label, **style)
    heights = np.histogram(law, edges, density=True)[0]
    left.stairs(heights, edges, color=charts.SHADES[0], linewidth=1.5, label="The limit")
    left.plot(edges, normal.pdf(edges), "--", color=charts.SHADES[2], label="Normal, same variance")
    left.set(xlabel="√n × error of β₄", title="Densities")
    shares = (np.arange(len(errors)) + 0.5) / len(errors)
    right.plot(np.quantile(law, shares), errors, ".", color=charts.SHADES[0])
    right.plot(normal.ppf(shares), errors, ".", color=charts.SHADES[2])
    right.axline((0, 0), slope=1, color="0.6", linewidth=1, zorder=0)
    right.set(xlabel="Of the limit, or of the normal", ylabel="Of BTMA", title="Quantiles")
    charts.finish(
        caption="**The law of a coefficient that is zero.** On the right, points lie along the "
        "diagonal when two laws agree. Black points compare BTMA with the limit, and blue points "
        "compare it with the normal.",
        alt="A histogram beside a sharply peaked density and a normal one; and a quantile plot.",
    )
    to_limit = stats.ks_2samp(errors, law, method="asymp").statistic
    say(
        "The limit has a spike at zero and long tails, because a small estimate is shrunk hard and "
        "a large one is hardly shrunk at all. The widest gap between BTMA's distribution function "
        f"and the limit's is {to_limit:.3f}. From the normal's it is "
        f"{stats.kstest(errors, normal.cdf).statistic:.3f}. With this many replications, even a "
        f"perfect match shows a gap of up to {stats.kstwo.ppf(0.99, len(errors)):.3f}, 99 times "
        "in 100."
    )


def convergence(runs: Runs, sizes: Sequence[int]) -> None:
    third, fourth = _gaps(runs)
    left, right = charts.panels(1, 2, height=3.0, sharey=True)
    charts.curves(right, sizes, fourth, log="x")
    charts.curves(left, sizes, third, log="xy", shades=charts.SHADES[::5])
    left.set(title="β₃", xlabel="n", ylabel="Mean gap from the formula")
    right.set(title="β₄ and β₅, which are zero", xlabel="n")
    charts.finish(
        caption="**The gap between each sample's scaled error and a limit formula at that "
        "sample's own score,** on log axes, with bands of two standard errors. The right formula "
        "gives a line that keeps falling.",
        alt="Two panels of gaps against the sample size, for the theorem's formula and controls.",
    )
    biases = [evidence.mean(each) for each in (runs["error"][:, 0] - runs["largest"])[..., 2].T]
    fading = evidence.mean((runs["error"][:, 1] - runs["largest"])[:, -1, 2])
    say(
        "The limit has mean zero, but the scaled error of β₃ has a bias of "
        f"{series(f'{bias:.2f} at n = {n}' for bias, n in zip(biases, sizes, strict=True))}. Any "
        "weight that is still on the under-fitted models causes such a bias. In theory it fades "
        "only like 1/√n, and only once nβ₃² and B are both large. So a precise enough experiment "
        "tells the law at any one n from the limit, and that does not contradict the theorem. "
        f"When β₃ itself fades, the bias ends at {fading:.2f}. No interval that is built on this "
        "limit allows for it."
    )


def trials(runs: Runs, sizes: Sequence[int]) -> list[Trial]:
    converges = (
        "For {}, the gap is still falling over the last three sizes. Its log-log slope is below "
        "−0.25, which is halfway between a floor and the rate 1/√n."
    )
    rule, (third, fourth) = controls.slope_below(-0.25, sizes, last=3), _gaps(runs)
    laws = {"BTMA": runs["error"][:, 0, -1, 3], "Largest model": runs["largest"][:, -1, 3]}
    normal, spiked = 2 * stats.norm.sf(1 / 4), _off_centre(_fourth_law(0)).mean()
    return [
        controls.trial(converges.format("β₃"), rule, third),
        controls.trial(converges.format("β₄ and β₅"), rule, fourth),
        controls.trial(
            f"The law for β₄ is not normal at n = {sizes[-1]}. We count the share of errors that "
            f"exceed a quarter of their standard deviation. It is {normal:.2f} for a normal law "
            f"and {spiked:.2f} for the limit, and should be nearer the second.",
            controls.mean_below((normal + spiked) / 2),
            {name: _off_centre(each) for name, each in laws.items()},
        ),
    ]


def _off_centre(errors: Floats) -> Floats:
    return (np.abs(errors) > errors.std() / 4).astype(float)
