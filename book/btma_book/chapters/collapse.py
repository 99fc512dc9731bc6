"""The collapse in a picture, how often it happens, and how well the rule for it works."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import series
from btma.extensions.methods import METHODS
from btma_book import charts, controls, evidence
from btma_book.evidence import FEWEST, Estimate, percent
from btma_book.page import Page, say, show
from btma_book.runner import Runs
from btma_book.studies.fragility import FITS, FRAGILE, LAWS, SIGNALS

_DISASTER = 10.0
_MORE = "Raise `replications`, or add smaller `sizes`."
_PAIRS, _JMA, _BY_COLUMN, _DEFAULT = range(len(FITS))
_COMPARED = [_PAIRS, _BY_COLUMN, _DEFAULT]


def picture(x: Floats, y: Floats, refits: Floats, errors: Floats, weight: float) -> None:
    """`refits` has a cubic's coefficients for each resample, and `errors` its sum of squares."""
    grid = np.linspace(x.min(), x.max(), 200)
    powers = np.vander(grid, 4, increasing=True)
    cubic = powers @ np.polynomial.polynomial.polyfit(x, y, 3)
    worst = np.argsort(errors)[::-1][: max(len(errors) // 100, 1)]
    left, right = charts.panels(1, 2, height=3.3, sharey=True)
    left.plot(grid, powers @ refits[:100].T, color="0.6", linewidth=0.5, alpha=0.5)
    lines = left.plot(grid, powers @ refits[worst].T, color="#AA3377", linewidth=1.3)
    lines[0].set_label("The worst refits")
    right.plot(grid, cubic, "--", color="#222222", label="The cubic")
    average = weight * cubic + (1 - weight) * y.mean()
    right.plot(grid, average, color=charts.COLOURS["BTMA"], linewidth=2.2, label="Algorithm 1")
    for ax, title in (left, "Refits of the cubic"), (right, "The result"):
        ax.plot(x, y, "o", color="#222222", markersize=3.5)
        ax.set(title=title, xlabel="Weight, in 1,000 lb", ylim=(-10, 60))
    left.set_ylabel("Miles per gallon")
    charts.finish(
        caption="**The refits, and their effect.** Left: the cubic refitted to each of the first "
        "resamples, in grey. The coloured refits are those with the largest errors "
        f"({len(worst):,} of {len(errors):,}). Right: the cubic fitted to all cars, and "
        "Algorithm 1's average of that cubic and a flat line.",
        alt="Two scatter plots of fuel economy against weight. Left, with the cubic of each "
        "resample. Right, with the cubic through all the points, and the averaged curve.",
    )
    if len(errors) < FEWEST:
        say("The resamples are too few to tell how the refits vary. Raise `n_resamples`.")
        return
    fitted = np.polynomial.polynomial.polyval(x, np.polynomial.polynomial.polyfit(x, y, 3))
    say(
        "The refits agree where there are many cars, and differ widely where there are few. "
        "Fitted to all cars, the cubic has a sum of squared errors of "
        f"{np.sum((y - fitted) ** 2):,.0f}. Over the refits, the median of that sum is "
        f"{np.median(errors):,.0f}, and the mean is {errors.mean():,.0f}. The worst "
        f"{100 * len(worst) / len(errors):.0f}% of the resamples supply "
        f"{evidence.worst_share(errors):.0%} of the total. Algorithm 1 uses the mean."
    )


def real_curves(runs: Runs, names: Sequence[str]) -> None:
    """Show how often each of the named formulas collapses, and each fit's R²."""
    say("The first table gives the share of seeds with which each fit collapses.")
    shares = [
        [name, *(percent(runs["collapsed"][:, i, q]) for q in range(_DEFAULT))]
        for i, name in enumerate(names)
    ]
    show(pd.DataFrame(shares, columns=["Formula", *FITS[:_DEFAULT]]))
    say("The second gives each fit's mean R².")
    explained = [
        [name, *(_rsquared(runs["rsquared"][:, i, q]) for q in range(len(FITS)))]
        for i, name in enumerate(names)
    ]
    show(pd.DataFrame(explained, columns=["Formula", *FITS]))
    if len(runs["collapsed"]) < FEWEST:
        say("The seeds are too few to tell which formulas usually collapse.")
        return
    pairs, by_column = (_usual_collapses(runs, q) for q in (_PAIRS, _BY_COLUMN))
    say(
        "With the whole polynomial as one term, Algorithm 1 collapses with most seeds in "
        f"**{pairs.count(True)} of these {len(names)} formulas**{_undecided(pairs)}, and JMA "
        f"collapses in {runs['collapsed'][0, :, _JMA].sum()}. "  # it draws nothing
        "With columns that enter one at a time, as in the paper's nested candidates, Algorithm 1 "
        f"collapses with most seeds in **{by_column.count(True)} of the {len(names)}**"
        f"{_undecided(by_column)}."
    )


def _usual_collapses(runs: Runs, fit: int) -> list[bool | None]:
    """For each real formula, whether that fit collapses with most seeds."""
    return [evidence.mean(1.0 * each).above(0.5) for each in runs["collapsed"][..., fit].T]


def _undecided(verdicts: Sequence[bool | None]) -> str:
    return f" (with {verdicts.count(None)} more undecided)" if None in verdicts else ""


def _rsquared(values: Floats) -> str:
    return (
        f"{evidence.mean(values):.2f}"
        if evidence.mean(values).se > 5e-4
        else f"{values.mean():z.2f}"
    )


def frequency(runs: Runs, sizes: Sequence[int]) -> None:
    collapsed = runs["collapsed"] * 1.0
    axes = charts.panels(1, len(LAWS), height=2.8, sharey=True)
    for i, ax in enumerate(axes):
        shares = {fit: collapsed[:, i, :, q] for q, fit in enumerate(FITS[:-1])}
        charts.curves(ax, sizes, shares, log="x")
        ax.set(title=f"{LAWS[i]} x", xlabel="n", ylim=(-0.03, 1.03))
    axes[0].set_ylabel("Share that collapses")
    charts.finish(
        caption="**How often a polynomial fit collapses,** for three laws of the regressor. Bands "
        "are two standard errors.",
        alt="Three line charts of the share of collapsed fits against the sample size.",
    )
    if len(collapsed) < FEWEST:
        say("The samples are too few to tell how often a fit collapses.")
        return
    for q, candidates in (
        (_PAIRS, "the polynomial as one term"),
        (_BY_COLUMN, "one column at a time"),
    ):
        sentences = [f"**Algorithm 1 with {candidates}.**"]
        for j in dict.fromkeys([0, len(sizes) - 1]):
            uniform, normal, lognormal = map(percent, collapsed[:, :, j, q].T)
            sentences.append(
                f"At n = {sizes[j]:,}, it collapses in {uniform} of the samples with uniform x, "
                f"in {normal} with normal x, and in {lognormal} with lognormal x."
            )
        say(" ".join(sentences))
    if len(sizes) == 1:
        say("One sample size cannot show whether more rows help.")


def false_alarms(runs: Runs, n: int) -> None:
    shares = runs["warned"].mean(axis=2)
    found = series(
        (f"{evidence.mean(100 * each):.2f}%" if each.any() else "none")
        + f" of {METHODS[name].label}'s"
        for name, each in zip(FRAGILE, shares.T, strict=True)
    )
    text = (
        f"Each method made {runs['warned'][:, 0].size:,} fits at n = {n}. The rule found "
        f"a collapse in {found}."
    )
    if len(shares) < FEWEST:
        text += " The samples are too few to tell how rare an alarm is."
    say(text)


def costs(runs: Runs) -> None:
    """Show each fit's median loss after a collapse, and count where the collapse is the worst."""
    rows, worst = [], 0
    for i, law in enumerate(LAWS):
        for key, where in ("inside", "In range"), ("everywhere", "All"):
            if len(losses := _collapsed(runs, i, key)) >= FEWEST:
                medians = [_median(losses[:, q]) for q in _COMPARED]
                wins = percent(losses[:, _DEFAULT] < losses[:, _PAIRS])
                rows.append([law, where, *map(_loss, medians), wins])
                worst += all(_exceeds(medians[0], other) for other in medians[1:])
    if not rows or len(runs["collapsed"]) < FEWEST:
        say(f"The collapsed samples are too few to tell what a collapse costs. {_MORE}")
        return
    show(
        pd.DataFrame(rows, columns=["x", "New rows", *(FITS[q] for q in _COMPARED), "Default wins"])
    )
    inside = np.concatenate([_collapsed(runs, i, "inside") for i in range(len(LAWS))])
    say(
        f"The collapsed fit has clearly the highest median loss in {worst} of {len(rows)} lines. "
        "Within the range of the data, the default beat the collapsed fit in "
        f"{percent(inside[:, _DEFAULT] < inside[:, _PAIRS])} of these samples."
    )


def trials(ordinary: Runs, runs: Runs) -> list[controls.Trial]:
    """The rule must stay quiet on `ordinary` data, and save the strong curves of `runs`."""
    switches = {
        "Definition 3": ordinary["warned"][:, FRAGILE.index("btma")],
        "Switching whenever pairs fits worse than wild": ordinary["hasty"],
    }
    flattened = {
        "The default": runs["flattened"][..., _DEFAULT],
        "Never switching": runs["flattened"][..., _PAIRS],
    }
    return [
        controls.trial(
            "In Simulation 1 at n = 50, the default switches in under 5% of the fits.",
            _share_below(5),
            switches,
            ours=True,
        ),
        controls.trial(
            "With a polynomial whose true R² is 0.7, the default flattens under 5% of the fits.",
            _share_below(5),
            flattened,
            ours=True,
        ),
    ]


def _share_below(bound: float) -> Callable[[np.ndarray], controls.Finding]:
    """The rule that under `bound` percent of the flags (replications, ...) are true."""

    def rule(flags: np.ndarray) -> controls.Finding:
        share = evidence.mean(100 * flags.reshape(len(flags), -1).mean(axis=1))
        found = f"{share:.1f}% of" if flags.any() else "None of"
        return f"{found} {flags.size:,} fits", share.below(bound)

    return rule


def weak_curves(runs: Runs) -> None:
    """Show how often a weaker curve is flattened, and say where the default misses most."""
    flattened, inside = runs["flattened"], runs["inside"]
    rows = [
        [f"{signal:g}", *(percent(flattened[:, i, q]) for q in (_PAIRS, _DEFAULT))]
        + [f"{_median(inside[:, i, q]):.2f}" for q in (_PAIRS, _DEFAULT)]
        for i, signal in enumerate(SIGNALS)
    ]
    columns = ["Pairs flattens", "Default flattens", "Pairs' loss", "Default's loss"]
    show(pd.DataFrame(rows, columns=["True R²", *columns]))
    missed = flattened[..., _DEFAULT]
    if len(missed) < FEWEST:
        say("The samples are too few to tell how often the rule misses a collapse.")
    elif missed.any():
        worst = int(missed.sum(axis=0).argmax())
        say(
            "In this run the default flattened a curve most often at a true R² of "
            f"{SIGNALS[worst]:g}, in {percent(missed[:, worst])} of the samples."
        )
    else:
        say("In this run the default flattened no curve.")


def disasters(runs: Runs, sizes: Sequence[int]) -> None:
    ruined, near = (runs[key][:, -1] > _DISASTER for key in ("everywhere", "near"))
    (ax,) = charts.panels(1, 1, height=2.9)
    shares = {FITS[q]: ruined[..., q].astype(float) for q in _COMPARED}
    shares["Default, far rows aside"] = near[..., _DEFAULT].astype(float)
    charts.curves(ax, sizes, shares, log="x")
    ax.set(xlabel="n", ylabel="Share of disasters")
    charts.finish(
        caption="**Disasters with lognormal x,** over all samples, collapsed or not. The last line "
        "leaves out the new rows that `predict` warns of. Bands are two standard errors.",
        alt="A line chart of the share of disastrous fits against the sample size, for four cases.",
    )
    if len(ruined) < FEWEST:
        say("The samples are too few to tell how often a fit is a disaster.")
        return
    say(
        f"At n = {sizes[0]:,}, the fit is a disaster in {percent(ruined[:, 0, _DEFAULT])} of the "
        f"samples for the default, in {percent(ruined[:, 0, _PAIRS])} for pairs, and in "
        f"{percent(ruined[:, 0, _BY_COLUMN])} for pairs by column. Without the rows that draw a "
        f"warning, the default's is a disaster in {percent(near[:, 0, _DEFAULT])} of the samples."
    )


def headline(page: Page, real: Runs) -> None:
    """Send the real formulas' counts to the front page."""
    formulas = real["collapsed"].shape[1]
    pairs, by_column = (_usual_collapses(real, q) for q in (_PAIRS, _BY_COLUMN))
    found = (
        f"If a model must hold all the powers or none, {pairs.count(True)} of the {formulas} "
        f"usually collapse{_undecided(pairs)}. If the models add one column at a time, as the "
        f"paper's do, that count is {by_column.count(True)}{_undecided(by_column)}."
    )
    if page.too_few:
        found = "This run's seeds are too few to tell how many usually collapse."
    page.headline(
        "**[Collapse](notebooks/collapse.ipynb).** When a few rows determine a term, Algorithm 1 "
        "can put its weight on a model that is far too small. We call that a *collapse*. We tried "
        f"{formulas} polynomials on the paper's data, though the paper itself fits none. {found} "
        "By default the library detects a collapse, and switches to "
        "[a bootstrap that leaves no row out](notebooks/residual_wild.ipynb)."
    )


def _collapsed(runs: Runs, law: int, key: str) -> Floats:
    """The losses (samples, fit) wherever Algorithm 1 collapsed, at any n."""
    return runs[key][:, law][runs["collapsed"][:, law, :, 0]]


def _median(values: Floats) -> Estimate:
    """With a standard error, which is read from the order statistics on either side."""
    step = 0.5 / len(values) ** 0.5
    low, middle, high = np.quantile(values, [0.5 - step, 0.5, 0.5 + step])
    return Estimate(middle, (high - low) / 2, len(values))


def _exceeds(first: Estimate, second: Estimate) -> bool:
    """Whether the first is clearly larger, if their errors are taken to be independent."""
    gap = Estimate(first.value - second.value, np.hypot(first.se, second.se), first.samples)
    return bool(gap.above(0))


def _loss(median: Estimate) -> str:
    return "over 1,000" if median.value > 1000 else f"{median:.{3 if median.value < 0.1 else 2}f}"
