"""The figure with controls in "Can you trust the interval?"."""

from collections.abc import Sequence

import numpy as np

from btma.core.types import Floats
from btma.errors import series
from btma_book import charts, evidence, live
from btma_book.live import Area, Axis, Control, Line, Panel, View
from btma_book.page import Page, say
from btma_book.runner import Runs

_NAMES = ("Algorithm 2", "Classical interval")
_COLOURS = (charts.SHADES[1], charts.SHADES[0])
_SHOWN = 30


def explore(
    page: Page, runs: Runs, sizes: Sequence[int], values: Sequence[float], level: float
) -> None:
    """Draw the coverage in `runs` of `coverage.dips`, with sliders over `sizes` and `values`."""
    order = np.argsort(values)
    bs, bounds = [values[j] for j in order], runs["bounds"][:, :, order]
    truth = np.array(bs)[:, None]
    covered = ((bounds[..., 0] <= truth) & (truth <= bounds[..., 1])).astype(float)
    page.save("trust_dip", evidence.summarise(covered, "coverage", n=sizes, b=bs, interval=_NAMES))
    shares, errors = covered.mean(axis=0), evidence.standard_error(covered)
    ends = bs[0] - 0.05, bs[-1] + 0.05

    def view(n: int, b: float) -> View:
        i, j = list(sizes).index(n), bs.index(b)
        marks: list[Line | Area] = [Line(ends, [level] * 2, live.FAINT, width=1)]
        for name, colour, share, se in zip(_NAMES, _COLOURS, shares[i].T, errors[i].T, strict=True):
            marks += [Area.band(bs, share, se, colour), Line(bs, share, colour, name)]
        marks.append(Line([b], [shares[i, j, 0]], _COLOURS[0], dots=11))
        left = Panel(Axis("The last coefficient, b", ends), Axis("Coverage", (0, 1.02)), marks)
        ours, classical = (evidence.mean(each) for each in covered[:, i, j].T)
        return View(
            [left, _intervals(bounds[:_SHOWN, i, j, 0], covered[:_SHOWN, i, j, 0], b)],
            f"At n = {n:,} and b = {b:g}, Algorithm 2 covers {ours:.2f}, and the classical "
            f"interval covers {classical:.2f}. The nominal level is {level:g}.",
        )

    worst, middle = shares[..., 0].argmin(axis=1), len(sizes) // 2
    live.show(
        [
            Control("Rows, n", sorted(sizes), sizes[middle]),
            Control("Coefficient, b", bs, bs[worst[middle]]),
        ],
        view,
        caption="**The coverage, and the intervals behind it.** The first panel shows the "
        "coverage at every b, with bands of two standard errors, and a dot at the chosen b. The "
        "second panel shows Algorithm 2's interval in each of the first few samples. Its "
        "horizontal line is the true b.",
        alt="A line chart of coverage against the coefficient, beside a row of intervals.",
    )
    if page.too_few:
        say("The samples are too few to tell whether the coverage dips, or where.")
        return
    lows = (
        f"{evidence.mean(covered[:, i, worst[i], 0]):.2f} at n = {sizes[i]:,} "
        f"(b = {bs[worst[i]]:g})"
        for i in np.argsort(sizes)
    )
    what = "Over these values of b, the lowest coverage" if len(bs) > 1 else "The coverage"
    text = f"{what} of Algorithm 2 as printed is {series(lows)}."
    if min(len(sizes), len(bs)) == 1:
        text += " To see a dip move, give several `dip_sizes` and several `dip_values`."
    say(text)
    if scaled := [bounds[:, i, j, 0] / bs[j] for i, j in enumerate(worst) if bs[j]]:
        say(side_of_misses(np.stack(scaled, axis=1)))


def side_of_misses(scaled: Floats) -> str:
    """Words on where intervals miss, from their bounds over the true b, (samples, cases, 2)."""
    near, far = (scaled.max(axis=-1) < 1).mean(axis=1), (scaled.min(axis=-1) > 1).mean(axis=1)
    text = (
        "On which side does it miss? We average over those cases, wherever b is not zero. The "
        "interval misses b on the side towards zero with the probability "
        f"{evidence.mean(near):.2f}, and on the far side with the probability "
        f"{evidence.mean(far):.2f}. "
    )
    if not evidence.mean(near - far).above(0):
        return text + "So this run does not clearly show a pull towards zero."
    return text + (
        "That is what shrinkage predicts: averaging pulls the estimate towards zero, and the "
        "interval is built around that estimate."
    )


def _intervals(bounds: Floats, covered: Floats, b: float) -> Panel:
    """A panel of the intervals `bounds` (samples, 2) around `b`, coloured by whether `covered`."""
    numbers, lines = np.arange(1, len(bounds) + 1), []
    for name, colour, outcome in ("Covers", live.FAINT, 1), ("Misses", "#D55E00", 0):
        which = covered == outcome
        ends = np.column_stack([bounds[which], np.full(which.sum(), np.nan)])
        lines.append(Line(numbers[which].repeat(3), ends.ravel(), colour, name, width=3))
    across = 0, len(bounds) + 1
    lines.append(Line(across, [b, b], charts.SHADES[0], width=1))
    return Panel(Axis("Sample", across), Axis("Interval for b"), lines)
