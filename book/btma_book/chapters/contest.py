"""The contest's sets, ratios and scores."""

import numpy as np
import pandas as pd

from btma.core.types import Floats, Ints
from btma.errors import series
from btma_book import charts, evidence
from btma_book.chapters.wording import in_percent, too_few
from btma_book.evidence import Estimate
from btma_book.page import pick, say, show
from btma_book.runner import Runs
from btma_book.studies.contest import LABELS, LEVEL, SETS, arrays, training_rows

COST = 10  # of the page's replications, for one split
_NAMES = np.array(list(SETS))
_TUNED = np.array([entry.tuned for entry in SETS.values()])
_RIVALS = [LABELS.index("Ridge"), LABELS.index("Lasso")]
_IN_A_SENTENCE = {
    "Least squares": "least squares",
    "Ridge": "ridge",
    "Lasso": "the lasso",
    "Elastic net": "the elastic net",
}
_EDGES = 0.5, 1.6
_ROWS_EACH = 10  # the usual rule of thumb for enough rows for each regressor


def the_sets() -> None:
    """List the data sets, and which of them were used in tuning."""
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
    se = value * float(evidence.standard_error((samples / means).mean(axis=1)))
    return Estimate(value, se, len(samples))


def across_sets(ratios: Floats) -> Estimate:
    """The geometric mean of one ratio for each set, with the error of having drawn those sets."""
    logs = evidence.mean(np.log(ratios))
    return Estimate(float(np.exp(logs.value)), float(np.exp(logs.value)) * logs.se, logs.samples)


def every_set(runs: Runs) -> None:
    """Show each set's ratios, in a figure and a table, with the wins and the losses."""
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
        "The bars are two paired standard errors of OOB's ratio. A point beyond the scale is drawn "
        "at its edge. The shaded sets were used in tuning OOB.",
        alt="A dot plot with a row for each of sixteen sets, and dots for three methods.",
    )
    declined = too_few(len(samples), "where OOB wins or loses", "splits", COST)
    say(declined or _wins_and_losses(runs["error"], order))
    say(
        f"The table gives every method's ratio, with the {_TUNED.sum()} tuning sets last. A plain "
        "1 marks whichever of ridge and the lasso had the lower error in these splits, and any "
        "method that matched it exactly. A method *refuses* a split if it cannot fit the training "
        "rows."
    )
    refused = np.isnan(runs["error"]).mean(axis=0)

    def cell(s: int, j: int) -> str:
        if refused[s, j]:
            return f"refuses {refused[s, j]:.0%}" if refused[s, j] < 1 else "refuses"
        ratio = evidence.mean(samples[:, s, j])
        return "1" if ratio.se < 1e-12 else f"{ratio:.{2 if ratio.value < 10 else 0}f}"

    rows = [
        [_NAMES[s].replace("with ", "with\n"), *(cell(s, j) for j in range(len(LABELS)))]
        for s in order
    ]
    columns = ["Set", *(label.replace(" ", "\n") for label in LABELS)]
    show(pd.DataFrame(rows, columns=columns).replace("\u00a0±", "\n±", regex=True))
    if not declined:
        _spread(means)


def _wins_and_losses(errors: Floats, order: Ints) -> str:
    """Paragraphs on OOB's ratios, from (splits, sets, methods), naming the sets in that order."""
    ours = [evidence.mean(each) for each in ratios(errors)[..., 0].T]
    text = ""
    for group, tuned in ("new sets", False), ("sets used in tuning", True):
        sets = [s for s in order if _TUNED[s] == tuned]
        wins, losses = ([s for s in sets if ours[s].below(1) is won] for won in (True, False))
        text += (
            f"**Of the {len(sets)} {group},** OOB clearly wins on {_count(wins)}, and clearly "
            f"loses on {_count(losses)}.\n\n"
        )
    low, high = ours.index(min(ours)), ours.index(max(ours))
    better = _RIVALS[errors[:, low, _RIVALS].mean(axis=0).argmin()]
    typical = np.median(errors[:, low, 0] / errors[:, low, better])
    return text + (
        f"OOB's ratios run from {ours[low]:.2f}, on *{_NAMES[low]}*, to {ours[high]:.2f}, on "
        f"*{_NAMES[high]}*. A few splits with large errors can decide a mean, so we also take the "
        f"ratio split by split: on *{_NAMES[low]}*, its median is {typical:.2f}."
    )


def _spread(means: Floats) -> None:
    """Say how far apart the methods are, from the ratios (sets, methods), by rows per regressor."""
    shapes = [arrays(name)[0].shape for name in SETS]
    tall = np.array([training_rows(n) >= _ROWS_EACH * (k - 1) for n, k in shapes])
    gaps = np.nanmax(means, axis=1) / np.nanmin(means, axis=1) - 1
    say(
        f"How much does the choice of method matter? There are {tall.sum()} sets with at least "
        f"{_ROWS_EACH} training rows for each regressor. On those, the worst method's error "
        f"exceeds the best one's by a median of {np.median(gaps[tall]):.0%}. On the other "
        f"{(~tall).sum()} sets, the median is {np.median(gaps[~tall]):.0%}."
    )


def scores(runs: Runs) -> str:
    """Show the scores, and return the headline."""
    samples = ratios(runs["error"])
    means = samples.mean(axis=0)

    def cell(j: int, sets: np.ndarray) -> str:
        taken = sets & ~np.isnan(means[:, j])
        lacking = f" ({taken.sum()} sets)" if taken.sum() < sets.sum() else ""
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
    columns = [
        "Method",
        "Score on the new sets",
        "Range of those ratios",
        "Score on the tuning sets",
    ]
    show(pd.DataFrame(rows, columns=columns))

    about = (
        "**[Against ridge and the lasso](notebooks/contest.ipynb).** Out-of-bag averaging takes "
        "any number of regressors. It is our combination of "
        "[known methods](notebooks/out_of_bag.ipynb#who-came-first), and has no theorem. "
    )
    if declined := too_few(len(samples), "how it compares with its rivals", "splits", COST):
        say(too_few(len(samples), "which method scores best", "splits", COST))
        return about + declined

    fresh = means[~_TUNED]
    over = {
        label: across_sets(against[~np.isnan(against)])
        for j, label in enumerate(LABELS)
        if j and np.isfinite(against := fresh[:, 0] / fresh[:, j]).sum() > 1
    }
    beaten, ahead = (
        [_IN_A_SENTENCE.get(label, label) for label in over if over[label].below(1) is verdict]
        for verdict in (True, False)
    )
    overall = across_sets(fresh[:, 0])
    verdict = pick(overall.below(1), "beats", "loses to", "is not clearly different from")
    covered = runs["covered"]
    worst = covered.mean(axis=0).argmin()
    say(
        "Other data sets would give other scores. So we now compute each ± from the spread between "
        f"the {len(fresh)} new sets, which includes the noise of the splits. With so few sets "
        "this ± is rough, and may even fall below the table's. OOB's score is then "
        f"{overall:.2f}. **On the new sets, out-of-bag averaging {verdict} the better of ridge and "
        "the lasso.**\n\n"
        f"We can also take the rivals one at a time. OOB's error is {over['Ridge']:.2f} times "
        f"ridge's, {over['Lasso']:.2f} times the lasso's, and {over['Elastic net']:.2f} times the "
        f"elastic net's. It is {over['BTMA']:.2f} times that of the paper's BTMA. Of the six "
        f"rivals, OOB is clearly ahead of {series(beaten)}, and clearly behind {series(ahead)}."
        "\n\n"
        "*Growth* and *Crime with interactions* have far more columns for their rows than any new "
        "set has. Both were used in tuning. So this contest cannot tell whether a win on such wide "
        "data is real, or is a result of the tuning.\n\n"
        f"OOB's {LEVEL:.0%} prediction interval covers "
        f"{in_percent(evidence.mean(covered.mean(axis=1)))} of the test rows, on average over all "
        "the sets. Its lowest coverage in this run is "
        f"{in_percent(evidence.mean(covered[:, worst]), 0)}, on *{_NAMES[worst]}*. Both ± come "
        "from the splits alone."
    )
    return about + (
        f"On {len(fresh)} small real data sets that were not used to tune it, its test error is "
        f"{over['Ridge']:.2f} times ridge's, and {over['Lasso']:.2f} times the lasso's. We had "
        "seen those sets' results before its last revision, and each has more rows than columns."
    )


def _count(sets: list[int]) -> str:
    """How many sets these are, with their names."""
    names = series(f"*{_NAMES[s]}*" for s in sets)
    return f"{len(sets)} ({names})" if sets else "none"
