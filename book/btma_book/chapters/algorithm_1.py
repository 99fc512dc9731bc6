"""The figures and the check of "Algorithm 1"."""

import warnings
from collections.abc import Sequence

import numpy as np

import btma
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.simplex import minimise
from btma.core.types import Floats
from btma.errors import BtmaWarning, series
from btma.extensions.resampler import Resampler
from btma_book import charts, controls, evidence, live
from btma_book.evidence import Estimate
from btma_book.live import Area, Axis, Control, Labels, Line, Panel, View
from btma_book.page import Page, say

_CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.866]])


def triangle(C: Floats, weights: Floats, columns: Sequence[int]) -> None:
    """Draw the criterion w'Cw over the simplex of three candidates, and mark its minimum."""
    steps = np.arange(201) / 200
    grid = np.array([(a, b, 1 - a - b) for a in steps for b in steps if a + b <= 1 + 1e-9]).clip(0)
    values = np.vecdot(grid @ C, grid)
    (ax,) = charts.panels(1, 1, height=3.8)
    levels = np.unique(np.quantile(values, np.linspace(0, 1, 11) ** 1.5))
    blues = charts.plt.colormaps["Blues"](np.arange(1, 13) / 13)
    shading = ax.tricontourf(*(grid @ _CORNERS).T, values, levels, colors=blues)
    charts.plt.colorbar(shading, label="Γ(w)", format="%.3g", shrink=0.8)
    marks = {"BTMA": (weights @ _CORNERS, "o"), "BMS": (_CORNERS[C.diagonal().argmin()], "s")}
    for label, (point, marker) in marks.items():
        ax.plot(*point, marker, color=charts.COLOURS[label], ms=10, mec="black", label=label)
    for (across, up), k in zip(_CORNERS, columns, strict=True):
        ax.text(across, up + (0.05 if up else -0.09), f"{k} columns", ha="center")
    ax.set(aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.12, 1))
    ax.axis("off")
    charts.finish(
        caption="**The criterion over all weights of three candidates.** Each corner is one "
        "candidate. The nearer a point is to a corner, the more weight that candidate has. A paler "
        "shade is a lower Γ, which is better.",
        alt="A shaded triangle of weights, with BMS at a corner and BTMA at the lowest point.",
    )
    say(
        f"BMS takes the best corner, where Γ is {C.diagonal().min():.3f}. BTMA may take any point "
        f"of the triangle, and its Γ is {weights @ C @ weights:.3f}. Its weights, from the "
        f"smallest candidate to the largest, are {series(f'{w:z.2f}' for w in weights)}. At the "
        f"top corner Γ is {C[-1, -1]:,.2f}, which is the mean squared error of the refits with "
        f"{columns[-1]} columns."
    )


def same_as_library(page: Page, library: Floats, by_hand: Floats, wrong: Floats) -> None:
    """Check that the weights `by_hand` are the `library`'s, and that the `wrong` ones are not."""
    cases = {"Our five steps": by_hand, "Averaging the errors before squaring them": wrong}
    claim = (
        "On the same resamples, Algorithm 1 written out in NumPy gives the library's weights, to "
        "six decimals."
    )
    trial = controls.trial(claim, controls.equals(library), cases, ours=True)
    page.score_trials("Algorithm 1", [trial])
    if trial.controls[0].holds:
        say(
            "Here the mistake leaves the weights as they are. That happens with only one resample, "
            "or when both versions put all the weight on one candidate, as they do at a huge m."
        )


def dials(X: Floats, y: Floats, columns: Sequence[int], m: int, count: int, seed: int) -> None:
    """Draw the weights against the resample size at B = `count`, and against B at this `m`."""
    rng, candidates = np.random.default_rng(seed), [range(k) for k in columns]

    def weights_for(size: int, resamples: int) -> Floats:
        fits = (
            btma.fit_arrays(
                X,
                y,
                candidates=candidates,
                resampling="pairs",
                m=size,
                n_resamples=resamples,
                seed=rng,
            )
            for _ in range(30)
        )
        # Some settings are poor on purpose, and a warning about one unseen fit would mislead.
        with warnings.catch_warnings(action="ignore", category=BtmaWarning):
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
        caption=f"**The weights of the three candidates, as m and B change.** On the left, B is "
        f"{count:,}. On the right, m is {m:,}. Each setting is run 30 times, with new resamples. A "
        "line is the median of the 30 weights, and its band holds the middle half of them.",
        alt="Two line charts of three weights, against the resample size and the resample count.",
    )
    small, large = (evidence.mean(by_size[:, i, -1]) for i in (0, -1))
    noise = by_count.std(axis=0, ddof=1).max(axis=1)
    say(
        f"On the left, the largest candidate's mean weight goes from {_amount(small)} at "
        f"m = {ms[0]} to {_amount(large)} at m = {ms[-1]}.\n\n"
        "On the right, the width of a band shows the noise from run to run. The noisiest weight's "
        f"standard deviation is {_amount(noise[0])} at B = {counts[0]}, and {_amount(noise[-1])} "
        f"at B = {counts[-1]:,}."
    )


def _amount(amount: Estimate | float) -> str:
    """To two decimals, or a bound if that would print as zero."""
    if isinstance(amount, Estimate):
        return "below 0.01" if amount.value < 0.005 else f"{amount:.2f}"
    return "below 0.01" if amount < 0.005 else f"about {amount:.2f}"


def sliding(X: Floats, y: Floats, columns: Sequence[int], m: int, count: int, seed: int) -> None:
    """Show the criterion and its weights, with a slider for the resample size that starts at m."""
    design = Design.decompose(X, y, range(X.shape[1]))
    models, n = Models(design, [range(k) for k in columns]), design.n
    ms = sorted({20, 22, 24, 27, 30, 35, 40, 47, 60, 80, 100, 150, 200, 300, 500, 1000, m})
    resamplers = {size: Resampler(models, np.random.default_rng(seed), count) for size in ms}
    Cs = {size: (design.rss[0] + each.criterion(size)[0]) / n for size, each in resamplers.items()}
    weights = np.array([minimise(C) for C in Cs.values()])
    names = [f"{k} columns" for k in columns]
    ticks = [20, 50, 100, 200, 500, 1000] if m <= 5000 else [100, 10_000, 1_000_000]

    def view(size: int) -> View:
        C, w = Cs[size], weights[ms.index(size)]
        least, corner = w @ C @ w, C.diagonal().argmin()
        regions = ((_within(C, w, 1 + excess) @ _CORNERS).T for excess in (0.02, 0.1, 0.3, 1))
        (xs, ys), (wx, wy), colours = _CORNERS.T, w @ _CORNERS, charts.COLOURS
        triangle: list[Area | Line | Labels] = [
            *(Area(across, up, charts.SHADES[2]) for across, up in regions),
            Line(xs[[0, 1, 2, 0]], ys[[0, 1, 2, 0]], live.FAINT, width=1),
            Labels(xs, np.add(ys, [-0.08, -0.08, 0.07]), names),
            Line([xs[corner]], [ys[corner]], colours["BMS"], "BMS", width=0, dots=15),
            Line([wx], [wy], colours["BTMA"], "BTMA", width=0, dots=11),
        ]
        paths = [Line([size, size], [0, 1], live.FAINT, width=1)]
        for name, path, now, colour in zip(names, weights.T, w, charts.SHADES, strict=False):
            paths += [Line(ms, path, colour, name), Line([size], [now], colour, dots=9)]
        across = Axis("Resample size m", (0.9 * ms[0], 1.2 * ms[-1]), ticks)
        return View(
            [
                Panel(Axis(ends=(-0.17, 1.17)), Axis(ends=(-0.13, 1)), triangle),
                Panel(across, Axis("Weight", (-0.04, 1.04)), paths),
            ],
            f"At m = {size:,}, Γ is {series(f'{each:,.2f}' for each in C.diagonal())} at the "
            f"corners. BTMA reaches {least:.3f}, at the weights {series(f'{v:.2f}' for v in w)}.",
        )

    live.show(
        [Control("Resample size m", ms, m)],
        view,
        caption="**The criterion and the weights, for each resample size m.** Here darker is "
        "better: the shaded regions hold the weights whose Γ is within 2%, 10%, 30% and 100% of "
        "the minimum. Each m uses one set of resamples, so the lines are somewhat noisy.",
        alt="A triangle of weights with contours of the criterion, beside the weights against m.",
    )
    first, last = Cs[ms[0]][-1, -1], Cs[ms[-1]][-1, -1]
    say(
        f"In these resamples, the largest candidate's Γ goes from {first:,.2f} at m = {ms[0]} to "
        f"{last:.2f} at m = {ms[-1]:,}. As m grows further, it tends to that candidate's mean "
        f"squared residual on the original sample, which is {design.rss[0] / n:.2f}. No weights "
        "can have a lower Γ than that. So with a huge m, BTMA is close to least squares on all the "
        "columns.\n\n"
        "This figure uses other resamples than the first triangle did, so the Γ of its top corner "
        "may be quite different. At a small m, a few nearly singular resamples can make up much of "
        "that corner's score."
    )


def _within(C: Floats, best: Floats, factor: float) -> Floats:
    """The edge of the weights whose Γ is at most that many times the least. The set is convex."""
    along, corners = np.linspace(0, 1, 40, endpoint=False)[:, None], np.eye(3)
    rim = np.vstack([(1 - along) * corners[q - 1] + along * corners[q] for q in range(3)])
    rays = rim - best
    bend, slope, room = np.vecdot(rays @ C, rays), rays @ C @ best, (factor - 1) * best @ C @ best
    reach = room / np.maximum(slope + np.sqrt(slope**2 + bend * room), room)
    return best + reach[:, None] * rays
