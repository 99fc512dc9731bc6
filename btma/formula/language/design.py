"""From terms and rows to a matrix."""

import re
import warnings
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.materializers import FactorValues
from formulaic.parser.types import Term

from btma.core.types import Floats
from btma.errors import DataError, OptionError
from btma.formula.aliases import Aliases
from btma.formula.columns import check_single_values
from btma.formula.frames import plain
from btma.formula.language.expression import Expression
from btma.formula.language.lags import Lags
from btma.formula.language.metadata import metadata_of
from btma.formula.language.operators import as_category, is_category, kind, number, unwrap


class Design:
    """The right side of a formula: first `learn`, then `lay_out`; later, `evaluate`."""

    spec: ModelSpec

    def __init__(self, terms: SimpleFormula, lags: Lags) -> None:
        self.terms, self.aliases = terms, lags.aliases
        factors = (f for term in terms for f in term.factors if f.eval_method.value == "lookup")
        codes = dict.fromkeys(factor.expr for factor in factors)
        self.factors = {code: lags.expression(code) for code in codes}

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.factors.values() for name in each.inputs))

    def learn(self, rows: pd.DataFrame) -> dict[str, Any]:
        """Each factor's value on the training rows."""
        return self._values(rows, Expression.learn, self.factors)

    def lay_out(self, values: dict[str, Any], n: int) -> Floats:
        """The training matrix, from each factor's value. It keeps the layout in `spec`."""
        matrix = materialise(self.terms, pd.DataFrame(index=range(n)), values, self.aliases)
        self.spec = matrix.model_spec
        return np.asarray(matrix, dtype=float)

    def evaluate(self, rows: pd.DataFrame, terms: list[Term] | None = None) -> Floats:
        """The columns of all terms, or of some."""
        spec = self.spec if terms is None else self.spec.subset(terms)
        codes = {factor.expr for term in terms or self.terms for factor in term.factors}
        values = self._values(rows, Expression.evaluate, codes)
        for code, value in values.items():
            if type(value) is pd.Series and is_category(value):
                values[code] = value.cat.remove_unused_categories()
        empty = pd.DataFrame(index=range(len(rows)))
        return np.asarray(materialise(spec, empty, values, self.aliases), dtype=float)

    def _values(self, rows: pd.DataFrame, run: Any, codes: Container[str]) -> dict[str, Any]:
        numbered = rows.reset_index(drop=True)
        return {
            code: checked(run(each, numbered), each.label, rows.index)
            for code, each in self.factors.items()
            if code in codes
        }


def checked(value: Any, label: str, index: pd.Index) -> Any:
    """A factor's value, if it is numbers or a category. A duration counts in days."""
    if isinstance(value, pd.Series) and value.dtype == object:
        value = value.infer_objects()
    if isinstance(unwrap(value), np.ndarray | pd.DataFrame) and np.ndim(value) > 1:
        wrapped_in_c = isinstance(value, FactorValues) and metadata_of(value).encoder
        if wrapped_in_c or np.asarray(unwrap(value)).dtype.kind not in "biuf":
            raise DataError(f"{label!r} is several columns of labels. Make each a term of its own.")
    if kind(value) == "m" and not isinstance(value, FactorValues):
        return number(value)
    is_period = isinstance(getattr(value, "dtype", None), pd.PeriodDtype)
    if (kind(value) in "Mc" or is_period) and not isinstance(value, FactorValues):
        raise DataError(
            f"{label!r} holds {pd.api.types.infer_dtype(value)} values. Use C() for a category, "
            "as.numeric() for a count of days, or month() or year(); or leave it out, as the dot "
            'does if you name it as the time, as in time="date".'
        )
    if (labels := as_category(value)) is None:
        return value
    check_single_values(labels, label)
    if labels.isna().any():  # formulaic would take a missing label for the first level
        row = plain(index[int(labels.isna().argmax())])
        raise DataError(f"{label!r} is undefined in row {row!r}. Change it, or drop the row.")
    return value if isinstance(value, FactorValues) else labels.astype("category")


def materialise(
    side: SimpleFormula | ModelSpec, rows: pd.DataFrame, values: dict[str, Any], aliases: Aliases
) -> Any:
    """formulaic's model matrix, with its errors turned into btma's."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            return side.get_model_matrix(rows, context=values, na_action="ignore", output="numpy")
        except DataMismatchWarning as warning:
            found = str(warning).partition("): ")[2].partition(". They")[0]
            found = re.sub(r"np\.\w+\((.*?)\)", r"\1", found)
            raise DataError(f"The formula met categories it does not know: {found}.") from None
        except (FormulaicError, TypeError, ValueError) as error:
            cause = aliases.show(str(error).splitlines()[0])
            raise OptionError(f"The formula failed on this data: {cause}") from None
