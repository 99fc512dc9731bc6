"""A fit in words and tables."""

import html
import math
import textwrap
from typing import Literal, Self

import pandas as pd

from btma.errors import BtmaError, printable
from btma.report import latex, tables

# Candidates that each add a term; any others; or the means of fits with so many terms.
Layout = Literal["nested", "subsets", "sizes"]

_MOST_SHOWN = 25
_MOST_TERMS = 60  # in the summary of a fit with no full model


def worth_showing(weights: pd.Series, layout: Layout) -> pd.Series:
    """The weights to show: all of a short sequence, and otherwise the heaviest."""
    if layout != "subsets" and len(weights) <= _MOST_SHOWN:
        return weights
    heaviest = weights.reset_index(drop=True).nlargest(_MOST_SHOWN)
    positions = heaviest.index[heaviest >= 5e-4].tolist() or heaviest.index.tolist()
    return weights.iloc[positions if layout == "subsets" else sorted(positions)]


def describe_fit(rsquared: float, full: float | None, centred: bool, collapsed: bool) -> str:
    """The R² of a fit in words, beside the full model's if there is one."""
    if math.isnan(rsquared):
        return "undefined, as the response is constant"
    text = f"{rsquared:z.3f}" if full is None else f"{rsquared:z.3f} (full model {full:z.3f})"
    if not centred:
        text += ", uncentred"
    return f"{text}; the fit has collapsed" if collapsed else text


def _coefficient_table(tidy: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the coefficients, from a fit's `tidy()`."""
    shown = tidy
    if "lower" not in tidy and len(tidy) > _MOST_TERMS:
        shown = tidy.nlargest(_MOST_TERMS // 2, "inclusion")
    rows = []
    for term, estimate, inclusion, *of_full_model in shown.itertuples():
        averaged, *rest = tables.numbers([estimate, *of_full_model], "upper" in tidy)
        rows.append([str(term), averaged, f"{inclusion:.3f}", *rest])
    if hidden := len(tidy) - len(shown):
        rows.append([f"({hidden:,} others, in tidy())", "", ""])
    header = ["Term", "Averaged", "Inclusion", "Full model", "Lower", "Upper"]
    return header[: 1 + tidy.shape[1]], rows


def explain(interval: str) -> str:
    return (
        f"Lower and Upper are the full model's {interval}. It is centred on that model's estimate, "
        "so the averaged one may lie outside it."
    )


def _note(layout: Layout, has_full_model: bool, interval: str) -> str:
    inclusion = (
        "Inclusion is the weighted share of the resamples' fits that hold the term, ridge aside. "
        "It is not a test: a useless term enters by chance."
        if layout == "sizes"
        else "Inclusion is the total weight of the candidates that hold the term."
    )
    none = "Too few rows for a full model, or its intervals."
    return f"{explain(interval) if has_full_model else none} {inclusion}"


def of_effects(effects: pd.DataFrame, interval: str) -> "Summary":
    """Marginal effects, in the same three forms as a fit's summary."""
    header = ["Variable", "Averaged", "Full model", "Lower", "Upper"][: 1 + effects.shape[1]]
    _, rows = tables.cells(effects)
    title = "Average marginal effects"
    note = "Each is a slope, or a contrast with the reference level, on the response's scale."
    if "lower" in effects:
        note += f" {explain(interval)}"
    summary = Summary("\n\n".join([title, tables.as_text(header, rows), textwrap.fill(note, 80)]))
    summary.markup = f"<h2>{title}</h2>{tables.as_html(header, rows)}<p>{html.escape(note)}</p>"
    summary._latex = latex.block(latex.tabular(header, rows), latex.note(f"{title}. {note}"))
    return summary


class Summary(str):
    """Text that Jupyter shows as tables. It prints on any code page."""

    markup = _latex = ""

    @classmethod
    def of(
        cls,
        title: str,
        facts: dict[str, str],
        weights: pd.Series,
        layout: Layout,
        tidy: pd.DataFrame,
        interval: str,
    ) -> Self:
        """A fit's summary, as text, HTML and LaTeX.

        `facts` holds the lines below the title, and `interval` names the full model's interval.
        """
        shown = worth_showing(weights, layout)
        weight_rows = [[str(label), f"{weight:.3f}"] for label, weight in shown.items()]
        if hidden := len(weights) - len(shown):
            weight_rows.append([f"({hidden:,} others)", f"{max(1 - shown.sum(), 0):.3f}"])
        whole = layout == "nested" and not hidden
        first = "Candidate (each adds to the one above)" if whole else "Candidate"
        weight_table = [first, "Weight"], weight_rows
        coefficient_table = _coefficient_table(tidy)
        note = _note(layout, "lower" in tidy, interval)

        lines = [f"{tables.in_ascii(name) + ':':<12}{printable(facts[name])}" for name in facts]
        texts = [tables.as_text(*weight_table), tables.as_text(*coefficient_table)]
        summary = cls("\n\n".join(["\n".join([title, *lines]), *texts, textwrap.fill(note, 80)]))
        details = "<br>".join(html.escape(f"{name}: {fact}") for name, fact in facts.items())
        summary.markup = (
            tables.verbatim(f"<p><strong>{html.escape(title)}</strong><br>{details}</p>")
            + tables.as_html(*weight_table)
            + tables.as_html(*coefficient_table)
            + f"<p>{html.escape(note)}</p>"
        )
        about = " ".join(f"{name}: {fact}." for name, fact in facts.items())
        summary._latex = latex.block(
            latex.tabular(*coefficient_table),
            latex.note(f"{title}. {about} {note}"),
            latex.tabular(*weight_table),
        )
        return summary

    def as_latex(self) -> str:
        """The coefficients, a note and the weights, to be input in a document or a ``table``.

        It needs no package, and follows ``booktabs`` if that is loaded. Names are escaped.
        """
        if not self._latex:
            raise BtmaError("An earlier btma stored this summary. Call the fit's summary() again.")
        return latex.checked(self._latex)

    def __str__(self) -> str:
        return tables.for_console(super().__str__())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.markup
