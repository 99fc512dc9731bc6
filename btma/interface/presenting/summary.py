"""A fit in words and tables."""

import html
import math
import textwrap
from typing import Self

import pandas as pd

from btma.interface.presenting import tables

_MOST_SHOWN = 25


def worth_showing(weights: pd.Series, nested: bool) -> pd.Series:
    """A short nested set whole; otherwise the heaviest candidates."""
    if nested and len(weights) <= _MOST_SHOWN:
        return weights
    heaviest = weights.reset_index(drop=True).nlargest(_MOST_SHOWN)
    positions = heaviest.index[heaviest >= 5e-4].tolist() or heaviest.index.tolist()
    return weights.iloc[sorted(positions) if nested else positions]


def describe_fit(rsquared: float, full: float, centred: bool, collapsed: bool) -> str:
    if math.isnan(rsquared):
        return "undefined, as the response is constant"
    return (
        f"{rsquared:z.3f} (full model {full:z.3f})"
        + ", uncentred" * (not centred)
        + "; the fit has collapsed" * collapsed
    )


class Summary(str):
    """Text that Jupyter shows as tables."""

    markup = ""

    @classmethod
    def of(
        cls,
        title: str,
        facts: dict[str, str],
        weights: pd.Series,
        nested: bool,
        tidy: pd.DataFrame,
        level: float,
    ) -> Self:
        shown = worth_showing(weights, nested)
        weight_rows = [[str(label), f"{weight:.3f}"] for label, weight in shown.items()]
        if hidden := len(weights) - len(shown):
            weight_rows.append([f"({hidden:,} others)", f"{max(1 - shown.sum(), 0):.3f}"])
        whole = nested and not hidden
        first = "Candidate (each adds to the one above)" if whole else "Candidate"
        weight_table = [first, "Weight"], weight_rows
        coefficient_table = (
            ["Term", "Averaged", "Inclusion", "Full model", "Lower", "Upper"],
            [
                [str(term), tables.number(estimate), f"{inclusion:.3f}", *map(tables.number, rest)]
                for term, estimate, inclusion, *rest in tidy.itertuples()
            ],
        )
        note = (
            f"Lower and Upper are the full model's classical {100 * level:g}% t interval. It is "
            "centred on that model's estimate, so the averaged one may lie outside it. Inclusion "
            "is the total weight of the candidates that hold the term."
        )
        lines = (f"{name + ':':<12}{tables.printable(fact)}" for name, fact in facts.items())
        summary = cls(
            "\n\n".join(
                [
                    "\n".join([title, *lines]),
                    tables.as_text(*weight_table),
                    tables.as_text(*coefficient_table),
                    textwrap.fill(note, 80),
                ]
            )
        )
        details = "<br>".join(html.escape(f"{name}: {fact}") for name, fact in facts.items())
        summary.markup = (
            tables.verbatim(f"<p><strong>{html.escape(title)}</strong><br>{details}</p>")
            + tables.as_html(*weight_table)
            + tables.as_html(*coefficient_table)
            + f"<p>{html.escape(note)}</p>"
        )
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.markup
