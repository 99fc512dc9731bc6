"""One out-of-bag fit, and whether the method's estimate of its own error can be believed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

import btma
from btma.errors import series
from btma_book import charts, controls, evidence
from btma_book.chapters.wording import too_few
from btma_book.page import Page, pick, say, show
from btma_book.runner import Runs
from btma_book.studies.selection import ORDERS


def one_fit(fit: btma.Fit) -> None:
    """Show which terms the candidates of an out-of-bag fit hold, and how to read the figure."""
    fit.plot_candidates()
    charts.show(
        caption="**What the average is made of,** from `fit.plot_candidates()`. Each vertical "
        "strip pools the three styles' fits of one size, which is their number of steps. A strip "
        "is as wide as its weight. Ridge, if it has any weight, comes last.",
        alt="A grid of sixteen terms against the candidates, darker towards the top and the right.",
    )
    weights, shares = fit.weights, fit.tidy()["inclusion"].drop("Intercept")
    walked = weights.drop("Ridge").to_numpy()
    say(
        "A cell is dark if nearly every walk held that term after that many steps. A term's "
        "**inclusion** is the weighted share of the walks' fits that hold it. The terms with the "
        f"highest inclusion are {series(f'`{name}`' for name in shares.nlargest(3).index)}. The "
        f"fits hold {np.average(range(len(walked)), weights=walked):.1f} terms on average, and "
        f"ridge gets a weight of {weights['Ridge']:.2f}."
    )


def orders(runs: Runs, page: Page) -> None:
    """Compare the out-of-bag error with the true error, for both ways of choosing the order.

    The `page` records the check.
    """
    claimed, true = runs["claimed"], runs["true"]
    steps = range(claimed.shape[2])
    for i, ax in enumerate(charts.panels(1, 2, height=3.0, sharey=True)):
        ax.axhline(1, color="0.6", linewidth=1)
        charts.curves(ax, steps, {"True error": true[:, i], "Out-of-bag error": claimed[:, i]})
        ax.set(title=ORDERS[i], xlabel="Terms", ylabel="" if i else "Mean squared error")
        ax.locator_params("x", integer=True)
    charts.finish(
        caption="**The out-of-bag error and the true error,** for each number of terms. If the "
        "estimate is right, the two curves coincide. The grey line is the variance of the noise, "
        "which no true error can be below. Bands are two standard errors.",
        alt="Two line charts of error against the number of terms, one for each way of ordering.",
    )
    chosen, each = claimed.argmin(axis=2), np.arange(len(true))
    estimated, actual = ([a[each, i, chosen[:, i]] for i in (0, 1)] for a in (claimed, true))
    lines = [
        f"- **{name}:** we take {evidence.mean(chosen[:, i]):.1f} terms on average. Their "
        f"out-of-bag error is {evidence.mean(estimated[i]):.2f}, and their true error is "
        f"{evidence.mean(actual[i]):.2f}."
        for i, name in enumerate(ORDERS)
    ]
    say(
        "Suppose that in each sample we take the number of terms with the least out-of-bag error. "
        "Here is the result for each way of choosing the order.\n\n" + "\n".join(lines) + "\n\n"
        "Picking the least of several noisy estimates tends to make it too low, under either "
        "order. So the check below fixes the number of terms in advance."
    )
    q = len(steps) // 3

    def not_too_low(i: int) -> controls.Finding:
        ratio = evidence.ratio(claimed[:, i, q], true[:, i, q])
        return f"Out-of-bag error over true error: {ratio:.2f}", ratio.above(0.92)

    terms = "one term" if q == 1 else f"{q} terms"
    claim = f"With {terms}, the mean out-of-bag error is at least 0.92 of the mean true error."
    cases = {"The order is chosen in each resample": 1, "the order is chosen once, on all rows": 0}
    page.judge([controls.trial(claim, not_too_low, cases, ours=True)])


def whole_method(runs: Runs) -> None:
    """Show the whole method's error, its estimate of that error, and its interval's coverage."""
    estimate = evidence.ratio(runs["oob_claimed"], runs["oob_true"])
    against = evidence.ratio(runs["oob_true"], runs["btma_true"])
    covered = evidence.mean(runs["covered"])
    rows = [
        ("True error", f"{evidence.mean(runs['oob_true']):.2f}"),
        ("Its own estimate, over the true error", f"{estimate:.2f}"),
        ("Coverage of the 90% interval", f"{covered:.3f}"),
        ("True error, over Algorithm 1's", f"{against:.2f}"),
    ]
    show(pd.DataFrame(rows, columns=["Out-of-bag averaging", "This run"]))
    question = "whether the estimate and the interval are right, or which method predicts better"
    if declined := too_few(len(runs["covered"]), question):
        say(declined)
        return
    bias = pick(estimate.above(1), "too high", "too low", "not clearly too high or too low")
    coverage = pick(covered.above(0.9), "above", "below", "not clearly different from")
    verdict = pick(
        against.below(1),
        "out-of-bag averaging predicts better than Algorithm 1",
        "out-of-bag averaging predicts worse than Algorithm 1",
        "neither out-of-bag averaging nor Algorithm 1 clearly predicts better",
    )
    text = (
        f"On average, the method's estimate of its own error is {bias}. In any one sample that "
        "estimate is rough: its standard deviation is "
        f"{runs['oob_claimed'].std() / runs['oob_true'].mean():.0%} of the mean true error. The "
        f"interval's coverage is {coverage} 90%.\n\n"
        f"**In this design, {verdict}.**"
    )
    if against.above(0.95):  # the run shows that Algorithm 1 loses little or nothing
        text += (
            " Ignoring the choice of order need not make Algorithm 1 predict badly. When the "
            "columns are many for its $m$ rows, its refits are very noisy. It then charges more "
            "than $2\\sigma^2$ for the later columns. That may offset their luck, but we have not "
            "tested it."
        )
    say(text)


def against_lasso(errors: Mapping[int, Sequence[Sequence[float]]]) -> None:
    """Give a verdict for each number of relevant columns, from (samples, [ours, lasso]) errors."""
    lines = []
    for active, found in errors.items():
        ratio = evidence.ratio(*np.transpose(found))
        verdict = pick(ratio.below(1), "wins", "loses", "neither clearly wins nor clearly loses")
        lines.append(
            f"- With {active} relevant columns, out-of-bag averaging **{verdict}**. Its error is "
            f"{ratio:.2f} times the lasso's."
        )
    say("\n".join(lines))
