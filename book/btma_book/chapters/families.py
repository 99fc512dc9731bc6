"""Logit and Poisson averaging: the simulations' figure and verdicts, and the examples."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

import btma
from btma.core.types import Floats
from btma.errors import series
from btma_book import charts, controls, evidence
from btma_book.by_hand import library_ridge
from btma_book.chapters.wording import too_few
from btma_book.page import pick, say, show
from btma_book.runner import Runs
from btma_book.studies.outcomes import BOOTSTRAPS, DESIGNS, LABELS, OUTCOMES, SHAPES

COST = 4  # of the page's replications, for one sample
_NAMES = {"binomial": "Logit", "poisson": "Poisson"}


def penalty_matrix(X: Floats, y: Floats) -> Floats:
    """The matrix P of a logit's slight ridge, (k, k), for an X whose first column is all ones."""
    means, sd = X.mean(axis=0), X[:, 1:].std(axis=0)
    K = np.atleast_2d(np.corrcoef(X[:, 1:].T))
    P = np.outer(means, means) / 50
    P[1:, 1:] += np.outer(sd, sd) * (K @ np.linalg.inv(K + 0.02 * np.eye(len(K))))
    return library_ridge(X, y, "binomial") * P  # the library's κ


def price_trial(excess: Floats, formulas: Mapping[str, float]) -> controls.Trial:
    """Test formulas for the mean of the refits' `excess` deviances. The first is ours."""
    found = evidence.mean(excess)

    def rule(predicted: float) -> controls.Finding:
        return f"{found:.1f}, against {predicted:g}", found.within(predicted, 0.2 * predicted)

    claim = "A logit refit's mean excess deviance is within 20% of the formula."
    return controls.trial(claim, rule, formulas, ours=True)


def opening(linear: btma.Fit, logit: btma.Fit) -> None:
    """Plot the voters' fitted probabilities under the two averages."""
    line, curve = np.asarray(linear.fittedvalues), np.asarray(logit.fittedvalues)
    (ax,) = charts.panels(1, 1, height=2.7)
    for low, high in (min(line.min(), 0) - 0.03, 0), (1, max(line.max(), 1) + 0.03):
        ax.axvspan(low, high, color="#BB5566", alpha=0.12, linewidth=0)
    ax.plot(line, curve, "o", color=charts.COLOURS["BTMA"], markersize=3, alpha=0.4, mew=0)
    ax.set(xlabel="Probability by averaged linear regressions", ylabel="By averaged logits")
    ax.margins(x=0)
    charts.finish(
        caption="**Two fitted probabilities for each voter.** The shaded values are impossible.",
        alt="A scatter plot of the logit fit against the linear one. It forms an S, whose ends run "
        "into shaded regions below zero and above one.",
    )
    say(
        f"The linear average gives {np.sum((line < 0) | (line > 1)):,} of the {len(line):,} voters "
        "a probability below zero or above one. A logit cannot do that, so we want to average "
        "logits. The next section finds a criterion for their weights."
    )


def figure(runs: Runs, signals: Sequence[float]) -> None:
    """Plot each rival's risk over BTMA's, for each family and pattern of slopes."""
    axes = charts.panels(len(OUTCOMES), len(SHAPES), height=2.4, sharex=True, sharey=True)
    for (i, j), ax in zip(np.ndindex(len(OUTCOMES), len(SHAPES)), axes, strict=True):
        losses = runs["loss"][:, i, j]
        paired = evidence.paired(losses, losses[..., :1])
        charts.curves(ax, signals, {label: paired[..., q] for q, label in enumerate(LABELS[:5])})
        ax.set(title="" if i else SHAPES[j], ylabel="" if j else _NAMES[OUTCOMES[i]])
        ax.set(xlabel="Signal" if i == len(OUTCOMES) - 1 else "", xticks=signals)
    charts.finish(
        5,
        caption=f"**Each method's risk over BTMA's,** in {len(runs['loss']):,} samples. A ratio "
        "above 1 favours BTMA, and a ratio below 1 favours its rival. Bands are two standard "
        "errors of the ratio.",
        alt="Four line charts of relative risk against the strength of the signal, for logit and "
        "Poisson, and for two patterns of slopes.",
    )


def verdicts(runs: Runs) -> None:
    """Tabulate the rivals' risks over BTMA's, and say where BTMA loses."""
    loss = runs["loss"]
    declined = too_few(len(loss), "where BTMA wins or loses", cost=COST)
    shapes, settings = range(len(SHAPES)), loss[0, :, 0, :, 0].size
    ratios, wins, losses = {}, {}, {}
    for shape in shapes:
        cells = loss[:, :, shape].reshape(len(loss), settings, len(LABELS))
        for q, label in enumerate(LABELS[1:], start=1):
            found = [evidence.ratio(c[:, q], c[:, 0]).above(1) for c in cells.swapaxes(0, 1)]
            ratios[label, shape] = evidence.mean_ratio(cells[..., q], cells[..., 0])
            wins[label, shape], losses[label, shape] = found.count(True), found.count(False)

    def cell(label: str, shape: int) -> str:
        counts = "" if declined else f" ({wins[label, shape]}–{losses[label, shape]})"
        return f"{ratios[label, shape]:.2f}{counts}"

    about = f"The table averages each rival's ratio over {settings} settings of family and signal."
    if not declined:
        about += (
            " The brackets count the settings in which BTMA clearly wins, and then those in which "
            "it clearly loses. *Clearly* means by more than two standard errors."
        )
    say(about)
    rows = [[label, *(cell(label, shape) for shape in shapes)] for label in LABELS[1:]]
    show(pd.DataFrame(rows, columns=["Risk over BTMA's", *SHAPES]))
    if declined:
        say(declined)
        return

    def defeats(shape: int) -> str:
        """The rivals to which BTMA loses more settings than it wins."""
        return series(
            f"“{label}” ({losses[label, shape]} of the {settings} settings)"
            for label in LABELS[1:]
            if losses[label, shape] > wins[label, shape]
        )

    pooled = loss.reshape(len(loss), -1, len(LABELS))
    plain, ridged = (
        evidence.mean_ratio(pooled[..., LABELS.index(label)], pooled[..., 0])
        for label in ("S-AIC", "S-AIC, slight ridge")
    )
    verdict = pick(ridged.above(1), "do better than", "do worse than", "cannot be told from")
    say(
        "**Where BTMA loses.** These rivals clearly beat BTMA in more settings than BTMA clearly "
        "beats them.\n\n"
        f"- With a few large slopes: {defeats(0)}.\n- With equal slopes: {defeats(1)}."
    )
    if losses["Ridge", 1] > wins["Ridge", 1]:
        say(
            "Averaging nested models suits data in which a few columns carry the signal. When "
            "every column matters equally, there is no good order to find, and we expect plain "
            "ridge to do better."
        )
    say(
        f"**The weights, or the ridge?** Over all the settings, S-AIC has {plain:.2f} times BTMA's "
        f"risk. With BTMA's slight ridge, it has {ridged:.2f} times BTMA's risk. So, on the same "
        f"fits and on average over these settings, BTMA's weights {verdict} S-AIC's."
    )


def effects(fit: btma.Fit) -> None:
    """Show the voters' average marginal effects, in percentage points."""
    table = 100 * fit.marginal_effects()
    names = ["Averaged", "Full model", "Lower", "Upper"]
    show(table.set_axis(names, axis=1).rename_axis("Percentage points"), digits=2)
    party = table.loc["PID"]
    unclear = table.index[(table["lower"] < 0) & (table["upper"] > 0)]
    say(
        "In the average, one step towards “strong Republican” goes with a chance of voting for "
        f"Dole that is {party['estimate']:.1f} points higher. The full model puts that effect at "
        f"{party['full_estimate']:.1f} points, with a 95% interval from {party['lower']:.1f} to "
        f"{party['upper']:.1f}. The intervals that include zero are those of "
        f"{series(f'`{name}`' for name in unclear)}. These effects are associations, and need not "
        "be causes."
    )


def table_of_counts(fits: dict[str, btma.Fit], doctors: pd.DataFrame) -> None:
    """`fits` holds the doctors' fit by each bootstrap."""
    full, observed = fits["pairs"].tidy()["full_estimate"], doctors["deaths"].sum()
    of_age = np.array([full.get(f"C(age)[T.{age}]", 0.0) for age in doctors["age"]])
    rates = np.exp(full["Intercept"] + of_age + full["smokes"] * doctors["smokes"])
    rows = {name.capitalize(): (np.sum(fit.fittedvalues), fit.params) for name, fit in fits.items()}
    rows["The full model"] = rates @ doctors["years"], full
    table = [
        [name, f"{deaths:,.0f}", np.exp(params["C(age)[T.80]"]), np.exp(params["smokes"])]
        for name, (deaths, params) in rows.items()
    ]
    columns = ["Fit", "Fitted deaths", "Age 80 over age 40", "Smokers over others"]
    show(pd.DataFrame(table, columns=columns), digits=2)
    pairs, residual = (np.sum(fits[name].fittedvalues) for name in ("pairs", "residual"))
    say(
        f"The data hold {observed:,} deaths. A maximum-likelihood fit with an intercept matches "
        f"that total exactly. The average by pairs fits {pairs:,.0f} deaths, and the average by "
        f"the residual bootstrap fits {residual:,.0f}. The last two columns are ratios of fitted "
        "death rates. Compare each average's ratios with the full model's."
    )


def bootstraps(runs: Runs) -> None:
    """Tabulate the risks of the two criteria with no draws over that of pairs, with verdicts."""
    ratios = {
        (design, name): evidence.ratio(runs["loss"][:, i, j], runs["loss"][:, i, 0])
        for i, design in enumerate(DESIGNS)
        for j, name in enumerate(BOOTSTRAPS)
    }
    rows = [[design, *(f"{ratios[design, b]:.2f}" for b in BOOTSTRAPS[1:])] for design in DESIGNS]
    show(pd.DataFrame(rows, columns=["Risk over that of pairs", "Residual", "Wild"]))
    say(f"These ratios come from {len(runs['loss']):,} samples. A ratio above 1 favours pairs.")
    if declined := too_few(len(runs["loss"]), "which bootstrap predicts best", cost=COST):
        say(declined)
        return
    lines = []
    for name in BOOTSTRAPS[1:]:
        wins, defeats = (
            series(
                (f"“{each}”" for each in DESIGNS if ratios[each, name].below(1) is verdict),
                "no design",
            )
            for verdict in (True, False)
        )
        lines.append(
            f"- The {name} bootstrap clearly beats pairs in {wins}. It clearly loses in {defeats}."
        )
    say("\n".join(lines))
