"""A verdict on each conclusion that section 6.2 draws from Tables 1 to 3."""

from collections.abc import Callable

import numpy as np

from btma.core.types import Floats
from btma.replication import evidence
from btma.replication.chapters.coverage import Cells, Design
from btma.replication.evidence import Check, Estimate
from btma.replication.page import Page, say, series
from btma.replication.risks import tally
from btma.replication.runner import Runs
from btma.replication.studies.coverage import LABELS

Table = dict[str, Floats]  # for each method, one value a cell


def judge(page: Page, runs: Runs, cells: Cells, design: Design) -> None:
    if not design["c"]:
        say("With c = 0 there is no coefficient to lose, so this run does not judge the claims.")
        return
    level, keys = design["level"], cells.coverage.query("method == 'BTMA'")
    hits = runs["covered"].reshape(len(runs["covered"]), -1, len(LABELS))
    by_method = dict(zip(LABELS, np.moveaxis(hits, -1, 0), strict=True))
    theirs = cells.coverage["published"].to_numpy().reshape(hits.shape[1:])
    # A mean distance from the level is not smooth, so its error comes from the bootstrap.
    counts = np.random.default_rng(0).multinomial(len(hits), [1 / len(hits)] * len(hits), 200)
    again = np.tensordot(counts / len(hits), hits, axes=1)

    def measure(statistic: Callable[[Table], float]) -> tuple[Estimate, str]:
        def of(table: Floats) -> float:
            return statistic(dict(zip(LABELS, table.T, strict=True)))

        ours = Estimate(of(hits.mean(axis=0)), float(np.std([of(each) for each in again], ddof=1)))
        printed = f" (published {of(theirs):+.4f})" if np.isfinite(theirs).all() else ""
        return ours, f"{ours:+.4f}{printed}".replace("-", "−")

    def distance_from(rival: str) -> tuple[Estimate, str]:
        return measure(lambda t: np.mean(np.abs(t["BTMA"] - level) - np.abs(t[rival] - level)))

    def excess_over(rival: str, where: np.ndarray) -> tuple[Estimate, str]:
        return measure(lambda t: np.mean((t["BTMA"] - t[rival])[where]))

    # The error of a true share at the level, as a few replications may all cover and show none.
    se = np.sqrt(level * (1 - level) / len(hits))
    shares = by_method["BTMA"].mean(axis=0)
    near = [Estimate(share, se).within(level, 0.03) for share in shares]
    span = f"; it runs from {shares.min():.3f} to {shares.max():.3f}"
    checks = [tally("BTMA is within 3 points of the level in the vast majority", near, 0.75, span)]
    for name in ("AIC", "BIC", "BMS"):
        gaps = [evidence.mean(cell).above(0.05) for cell in (by_method["BTMA"] - by_method[name]).T]
        checks.append(tally(f"{name} covers over 5 points less than BTMA in most cells", gaps, 0.5))
    lengths = runs["length"].reshape(hits.shape)
    ours, full = (lengths[..., LABELS.index(name)] for name in ("BTMA", "FULL"))
    shorter = [evidence.mean(cell).below(0) for cell in (ours - full).T]
    checks.append(tally("BTMA is shorter than FULL in the vast majority", shorter, 0.75))
    if (small := (keys["n"] == 20).to_numpy()).any():
        gap, found = excess_over("FULL", small)
        checks.append(Check("At n = 20, BTMA covers more often than FULL", found, gap.above(0)))

    gap, found = distance_from("JMA")
    claim = "BTMA's coverage is on average nearer the level than JMA's"
    checks.append(Check(claim, f"Its distance less JMA's is {found}", gap.below(0)))
    gap, found = distance_from("MMA")
    claim = "It is as near as MMA's, to within half a point"
    checks.append(Check(claim, f"Its distance less MMA's is {found}", gap.below(0.005)))
    if (singled_out := keys.eval("n == 500 and case == 1 and beta == 4").to_numpy()).any():
        for rival in ("MMA", "JMA"):
            gap, found = excess_over(rival, singled_out)
            claim = f"For β₄ in Case 1 at n = 500, BTMA covers more often than {rival}"
            checks.append(Check(claim, found, gap.above(0)))
    page.score_checks("Claims on Tables 1–3", checks)
    means = (f"{evidence.mean(by_method[m].mean(axis=1))} for {m}" for m in ("BTMA", "MMA", "JMA"))
    say(
        "We took *better* to mean nearer the level, so covering too often counts against an "
        "interval. If it means covering more often, BTMA's mean coverage less JMA's is "
        f"{excess_over('JMA', np.full(len(keys), True))[1]}. "
        f"The mean coverages are {series(means)}."
    )
