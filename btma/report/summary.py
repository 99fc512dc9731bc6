"""A fit in words and tables."""

import html
import math
import textwrap
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import pandas as pd

from btma.errors import BtmaError, printable
from btma.report import latex, tables

# Candidates that each add a term; any others; or the means of fits with so many terms.
Layout = Literal["nested", "subsets", "sizes"]

_HEADINGS = {
    "estimate": "Averaged",
    "std_error": "Std. error",
    "inclusion": "Inclusion",
    "full_estimate": "Full model",
    "lower": "Lower",
    "upper": "Upper",
}
_MOST_SHOWN = 25
_MOST_TERMS = 60  # in the summary of a fit with no full model


class Table(NamedTuple):
    header: list[str]
    rows: tables.Rows
    note: str = ""
    wraps_names: bool = False  # whether a page may break the first column's text into lines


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


def _others(count: int) -> str:
    return "(1 other)" if count == 1 else f"({count:,} others)"


def of_weights(weights: pd.Series, count: int, layout: Layout) -> Table:
    """The weights that are worth showing, from the heaviest of `count` candidates."""
    shown = worth_showing(weights, layout)
    rows = [[str(label), f"{weight:.3f}"] for label, weight in shown.items()]
    if hidden := count - len(shown):
        rows.append([_others(hidden), f"{max(1 - shown.sum(), 0):.3f}"])
    whole = layout == "nested" and not hidden
    return Table(
        ["Candidate (each adds to the one above)" if whole else "Candidate", "Weight"], rows
    )


def of_models(models: pd.DataFrame, count: int) -> Table:
    """The first rows of a fit's `model_table()`, which has `count` in all."""

    def fixed(value: float, decimals: int) -> str:
        return "–" if math.isnan(value) else f"{value:z,.{decimals}f}"

    rows = [
        [
            terms,
            fixed(df, 0),
            *(fixed(score, 2) for score in scores),
            f"{weight:.3f}",
            f"{total:.3f}",
        ]
        for terms, df, *scores, weight, total in models.itertuples(index=False)
    ]
    if hidden := count - len(models):
        rest = max(1 - models["weight"].sum(), 0)
        rows.append([_others(hidden), "", "", "", "", f"{rest:.3f}", "1.000"])
    header = ["Candidate", "df", "Log lik.", models.attrs["criterion"] or "Criterion", "Delta"]
    return Table([*header, "Weight", "Cum."], rows, models.attrs["note"], wraps_names=True)


def of_coefficients(
    tidy: pd.DataFrame, conditional: bool, layout: Layout, interval: str, notes: Sequence[str]
) -> Table:
    """A fit's `tidy()`. `interval` names the full model's, and the `notes` end its note."""
    shown = tidy
    if "lower" not in tidy and len(tidy) > _MOST_TERMS:
        shown = tidy.nlargest(_MOST_TERMS // 2, "inclusion")
    _, numbers = tables.cells(shown.drop(columns="inclusion"))
    rows, place = [list(row) for row in numbers], 1 + list(tidy.columns).index("inclusion")
    for row, inclusion in zip(rows, shown["inclusion"], strict=True):
        row.insert(place, f"{inclusion:.3f}")
    if hidden := len(tidy) - len(shown):
        rows.append([f"({hidden:,} others, in tidy())", "", ""])
    headings = _HEADINGS | ({"estimate": "Conditional"} if conditional else {})
    note = " ".join([_note(layout, "lower" in tidy, interval), *notes])
    return Table(["Term", *(headings[name] for name in tidy.columns)], rows, note)


def explain(interval: str) -> str:
    return (
        f"Lower and Upper are the full model's {interval}. It surrounds that model's estimate, "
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


def of_effects(effects: pd.DataFrame, interval: str, notes: Sequence[str] = ()) -> "Summary":
    """Marginal effects, in the same three forms as a fit's summary."""
    header = ["Variable", *(_HEADINGS[name] for name in effects.columns)]
    _, rows = tables.cells(effects)
    title = "Average marginal effects"
    note = "Each is a slope, or a contrast with the reference level, on the response's scale."
    if "lower" in effects:
        note = " ".join([note, explain(interval), *notes])
    if "std_error" in effects:
        note += " Std. error follows from those of the averaged coefficients, by the delta method."
    summary = Summary("\n\n".join([title, tables.as_text(header, rows), textwrap.fill(note, 80)]))
    summary.markup = f"<h2>{title}</h2>{tables.as_html(header, rows)}<p>{html.escape(note)}</p>"
    summary._latex = latex.block(latex.tabular(header, rows), latex.note(f"{title}. {note}"))
    return summary


class Summary(str):
    """Text that Jupyter shows as tables. It prints on any code page."""

    markup = _latex = ""

    @classmethod
    def of(cls, title: str, facts: dict[str, str], candidates: Table, coefficients: Table) -> Self:
        """A fit's summary, as text, HTML and LaTeX. `facts` holds the lines below the title."""
        lines = [f"{tables.in_ascii(name) + ':':<12}{printable(facts[name])}" for name in facts]
        details = "<br>".join(html.escape(f"{name}: {fact}") for name, fact in facts.items())
        texts = ["\n".join([title, *lines])]
        markup = tables.verbatim(f"<p><strong>{html.escape(title)}</strong><br>{details}</p>")
        for header, rows, note, wraps_names in candidates, coefficients:
            texts.append(tables.as_text(header, rows))
            markup += tables.as_html(header, rows, wraps_names)
            if note:
                texts.append(textwrap.fill(note, 80))
                markup += f"<p>{html.escape(note)}</p>"
        summary = cls("\n\n".join(texts))
        summary.markup = markup

        about = " ".join(f"{name}: {fact}." for name, fact in facts.items())
        parts = [
            latex.tabular(coefficients.header, coefficients.rows),
            latex.note(f"{title}. {about} {coefficients.note}"),
            latex.tabular(candidates.header, candidates.rows),
        ]
        if candidates.note:
            parts.append(latex.note(candidates.note))
        summary._latex = latex.block(*parts)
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
