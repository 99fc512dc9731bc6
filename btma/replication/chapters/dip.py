"""The figure with controls in "Can you trust the interval?"."""

from collections.abc import Sequence

import numpy as np

from btma.replication import charts, evidence, live
from btma.replication.live import Area, Axis, Control, Line, Panel, View
from btma.replication.page import Page, say, series
from btma.replication.runner import Runs
from btma.stats.types import Floats

_NAMES = ("Algorithm 2", "Default interval")
_COLOURS = (charts.SHADES[1], charts.SHADES[0])
_SHOWN = 30


def explore(
    page: Page, runs: Runs, sizes: Sequence[int], values: Sequence[float], level: float
) -> None:
    """`runs` is of `coverage.dips`."""
    order = np.argsort(values)
    bs, bounds = [values[j] for j in order], runs["bounds"][:, :, order]
    truth = np.array(bs)[:, None]
    covered = ((bounds[..., 0] <= truth) & (truth <= bounds[..., 1])).astype(float)
    page.save("trust_dip", evidence.summarise(covered, "coverage", n=sizes, b=bs, interval=_NAMES))
    shares, errors = covered.mean(axis=0), evidence.standard_error(covered)

    def view(n: int, b: float) -> View:
        i, j = list(sizes).index(n), bs.index(b)
        marks: list[Line | Area] = [Line([bs[0], bs[-1]], [level] * 2, live.FAINT, width=1)]
        for name, colour, share, se in zip(_NAMES, _COLOURS, shares[i].T, errors[i].T, strict=True):
            marks += [Area.band(bs, share, se, colour), Line(bs, share, colour, name)]
        marks.append(Line([b], [shares[i, j, 0]], _COLOURS[0], dots=11))
        left = Panel(Axis("The last coefficient, b"), Axis("Coverage", (0, 1.02)), marks)
        ours, default = (evidence.mean(each) for each in covered[:, i, j].T)
        return View(
            [left, _intervals(bounds[:_SHOWN, i, :, 0], covered[:_SHOWN, i, j, 0], j, b)],
            f"At n = {n:,} and b = {b:g}, Algorithm 2 covers {ours:.2f}, and the default interval "
            f"covers {default:.2f}. The nominal level is {level:g}.",
        )

    worst, middle = shares[..., 0].argmin(axis=1), len(sizes) // 2
    live.show(
        [
            Control("Rows, n", sorted(sizes), sizes[middle]),
            Control("Coefficient, b", bs, bs[worst[middle]]),
        ],
        view,
        caption="**The dip in coverage, and the intervals behind it.** The first panel has the "
        "coverage at every b, with bands of two standard errors, and a dot at the chosen b. The "
        "second has Algorithm 2's intervals in the first samples, and a line at the true b.",
        alt="A line chart of coverage against the coefficient, beside a row of intervals.",
    )
    lows = (
        f"{evidence.mean(covered[:, i, j, 0]):.2f} at n = {n:,} (b = {bs[j]:g})"
        for i, (n, j) in enumerate(zip(sizes, worst, strict=True))
    )
    say(
        f"Over these values of b, Algorithm 2's lowest coverage is {series(lows)}. A short "
        "interval near zero comes from a sample in which BIC dropped the column."
    )


def _intervals(bounds: Floats, covered: Floats, j: int, b: float) -> Panel:
    """Bounds are (samples, b, 2), so that the axis can stay as it is while b moves."""
    numbers, lines = np.arange(1, len(bounds) + 1), []
    for name, colour, which in (
        ("Covers", live.FAINT, covered > 0),
        ("Misses", "#D55E00", covered == 0),
    ):
        ends = np.column_stack([bounds[which, j], np.full(which.sum(), np.nan)])
        lines.append(Line(numbers[which].repeat(3), ends.ravel(), colour, name, width=3))
    truth = Line([0, len(bounds) + 1], [b, b], charts.SHADES[0], width=1)
    span = min(bounds.min(), b), max(bounds.max(), b)
    return Panel(
        Axis("Sample", (0, len(bounds) + 1)), Axis("Interval for b", span), [*lines, truth]
    )
