"""How the table of models prints."""

import html
import textwrap

import pandas as pd

from btma.report import tables

# By default pandas cuts a cell at 50 characters, which would make many candidates look alike.
_WHOLE = "display.max_colwidth", None, "display.max_columns", None, "display.width", 10_000


class ModelTable(pd.DataFrame):
    """A data frame that prints its candidates' terms in full, and then its ``attrs["note"]``."""

    @property
    def _constructor(self) -> type["ModelTable"]:
        return ModelTable

    def __repr__(self) -> str:
        with pd.option_context(*_WHOLE):
            table = super().__repr__()
        return f"{table}\n\n{textwrap.fill(self.attrs.get('note', ''), 80)}".rstrip()

    def _repr_html_(self) -> str | None:
        with pd.option_context(*_WHOLE):
            table = super()._repr_html_()
        return table and tables.verbatim(
            table + f"<p>{html.escape(self.attrs.get('note', ''))}</p>"
        )
