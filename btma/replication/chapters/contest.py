"""The contest's sets, ratios and scores."""

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.replication import charts, evidence
from btma.replication.evidence import Estimate
from btma.replication.page import pick, say, series, show
from btma.replication.runner import Runs
from btma.replication.studies.contest import LABELS, LEVEL, SETS, arrays, training_rows

_NAMES = np.array(list(SETS))
_TUNED = np.array([entry.tuned for entry in SETS.values()])
_RIVALS = [LABELS.index("Ridge"), LABELS.index("Lasso")]
_EDGES = 0.5, 1.6


def the_sets() -> None:
    rows = [
        (name, entry.source, entry.formula, training_rows(n), k - 1, "yes" if entry.tuned else "no")
        for name, entry in SETS.items()
        for n, k in [arrays(name)[0].shape]
    ]
    columns = ["Set", "Source", "Formula", "Training rows", "Regressors", "Used in tuning"]
    show(pd.DataFrame(rows, columns=columns), words=True)


def ratios(errors: Floats) -> Floats:
    """(splits, sets, methods), with (1) as their mean. NaN where a method refused any split."""
    better = errors[..., _RIVALS].mean(axis=0).argmin(axis=1)
    standard = errors[:, np.arange(len(better)), np.take(_RIVALS, better)]
    return evidence.paired(errors, standard[..., None])


def score(samples: Floats) -> Estimate:
    """The geometric mean over sets of the means of (splits, sets), by the delta method."""
    means = samples.mean(axis=0)
    value = float(np.exp(np.log(means).mean()))
    return Estimate(value, value * float(evidence.standard_error((samples / means).mean(axis=1))))


def across_sets(ratios: Floats) -> Estimate:
    """The geometric mean of one ratio for each set, with the error of having drawn those sets."""
    logs = evidence.mean(np.log(ratios))
    return Estimate(float(np.exp(logs.value)), float(np.exp(logs.value)) * logs.se)


def every_set(runs: Runs) -> None:
    samples = ratios(runs["error"])
    means, margins = samples.mean(axis=0), 2 * evidence.standard_error(samples)
    order = np.lexsort([means[:, 0], _TUNED])
    (ax,) = charts.panels(1, 1, height=5.4)
    ax.axvline(1, color="0.5", linewidth=1)
    ax.axhspan((~_TUNED).sum() - 0.5, len(order), color="0.95", zorder=0)
    ax.text(_EDGES[0], len(order) - 0.6, "Used in tuning", va="bottom", color="0.35")
    for shift, label, marker in zip(
        (-0.22, 0, 0.22), ("Ridge", "OOB", "Lasso"), "so^", strict=True
    ):
        j = LABELS.index(label)
        ax.errorbar(
            means[order, j].clip(*_EDGES),
            np.arange(len(order)) + shift,
            xerr=margins[order, j] if label == "OOB" else None,
            fmt=marker,
            color=charts.COLOURS[label],
            markersize=6 if label == "OOB" else 4,
            label=label,
        )
    ax.set_yticks(range(len(order)), _NAMES[order])
    ax.set(xlim=np.add(_EDGES, [-0.02, 0.02]), ylim=(len(order) - 0.5, -0.5))
    ax.set_xlabel("Test error over that of the better of ridge and the lasso")
    charts.finish(
        caption=f"**The ratio on each set,** from {len(samples)} splits. Further left is better. "
        "Bars are two paired standard errors, and a point beyond the scale is drawn at its edge.",
        alt="A dot plot with a row for each of sixteen sets, and dots for three methods.",
    )
    ours = [evidence.mean(each) for each in samples[..., 0].T]
    wins, losses = ([s for s in order if ours[s].below(1) is verdict] for verdict in (True, False))
    worst = int(means[:, 0].argmax())
    say(
        f"Out-of-bag averaging clearly wins on {_count(wins)}, and clearly loses on "
        f"{_count(losses)}. The other {len(order) - len(wins) - len(losses)} are too close to "
        f"call. Its highest ratio is {ours[worst]:.2f}, on *{_NAMES[worst]}*. The table has every "
        "method."
    )
    refused = np.isnan(runs["error"]).mean(axis=0)

    def cell(s: int, j: int) -> str:
        if refused[s, j]:
            return "refuses" + f" {refused[s, j]:.0%}" * bool(refused[s, j] < 1)
        ratio = evidence.mean(samples[:, s, j])
        return "1" if ratio.se < 1e-12 else f"{ratio:.{2 if ratio.value < 10 else 0}f}"

    rows = [
        [_NAMES[s].replace("with ", "with\n"), *(cell(s, j) for j in range(len(LABELS)))]
        for s in order
    ]
    columns = ["Set", *(label.replace(" ", "\n") for label in LABELS)]
    show(pd.DataFrame(rows, columns=columns).replace("\u00a0±", "\n±", regex=True))


def scores(runs: Runs) -> str:
    """Show the scores, and return the headline."""
    samples = ratios(runs["error"])
    means = samples.mean(axis=0)

    def cell(j: int, sets: np.ndarray) -> str:
        taken = sets & ~np.isnan(means[:, j])
        lacking = f" ({taken.sum()} sets)" * bool(taken.sum() < sets.sum())
        return f"{score(samples[:, taken, j]):.2f}{lacking}" if taken.any() else "refuses"

    rows = [
        [
            label,
            cell(j, ~_TUNED),
            "{:.2f} to {:.2f}".format(*np.nanquantile(means[~_TUNED, j], [0, 1])),
            cell(j, _TUNED),
        ]
        for j, label in enumerate(LABELS)
    ]
    columns = ["Method", "Score on the new sets", "Their ratios", "On those used in tuning"]
    show(pd.DataFrame(rows, columns=columns))

    fresh = means[~_TUNED]
    over = {
        label: across_sets(against[~np.isnan(against)])
        for j, label in enumerate(LABELS)
        if j and np.isfinite(against := fresh[:, 0] / fresh[:, j]).sum() > 1
    }
    beaten, ahead = ([k for k in over if over[k].below(1) is verdict] for verdict in (True, False))
    verdict = pick(across_sets(fresh[:, 0]).below(1), "beats", "falls short of", "is level with")
    covered = runs["covered"]
    worst = covered.mean(axis=0).argmin()
    say(
        f"**On the new sets, out-of-bag averaging {verdict} the better of ridge and the lasso.** "
        "To speak of data sets in general, we now take the ± from the spread between these "
        f"{len(fresh)}. Its error is {over['Ridge']:.2f} times ridge's, {over['Lasso']:.2f} times "
        f"the lasso's, and {over['Elastic net']:.2f} times the elastic net's. It is clearly ahead "
        f"of {series(beaten, 'no rival')}, and clearly behind {series(ahead)}.\n\n"
        "Two of the sets used in tuning have very many columns for their rows, and no new set "
        "does. So this contest cannot tell a real gain on wide data from flattery.\n\n"
        f"Its {LEVEL:.0%} prediction interval covers "
        f"{evidence.mean(100 * covered.mean(axis=1)):.1f}% of the test rows, on average over all "
        f"the sets. The lowest coverage is {evidence.mean(100 * covered[:, worst]):.0f}%, on "
        f"*{_NAMES[worst]}*."
    )
    return (
        "**[Against ridge and the lasso](notebooks/contest.ipynb).** Our own variant, out-of-bag "
        f"averaging, takes any number of regressors. On {len(fresh)} small real data sets that did "
        f"not shape it, its test error is {over['Ridge']:.2f} times ridge's, and "
        f"{over['Lasso']:.2f} times the lasso's."
    )


def _count(sets: list[int]) -> str:
    names = series(f"*{_NAMES[s]}*" for s in sets)
    return f"{len(sets)} set{'s' * (len(sets) > 1)} ({names})" if sets else "no set"
