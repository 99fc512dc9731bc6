"""New rows for a fit that was pickled in stored format version 1.

Its coefficients belong to the meaning that its formula had then, when formulaic evaluated the code:
^ was an exclusive or, and + between conditions an or. It holds five training rows, and no statistic
of the others.
"""

import ast
import contextlib
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.transforms import TRANSFORMS

from btma.core.types import Floats
from btma.errors import BtmaError
from btma.formula.aliases import ALIAS, Aliases
from btma.formula.language.design import materialise
from btma.formula.language.expression import Expression, depends_on_other_rows

_CURE = "An earlier btma stored this fit without what it learnt from them. Fit it again."


@dataclass(frozen=True)
class StoredDesign:
    spec: ModelSpec
    aliases: Aliases
    probe: pd.DataFrame
    probe_design: Floats

    def evaluate(self, rows: pd.DataFrame) -> Floats:
        rows = rows.reset_index(drop=True)
        both = pd.concat([self.probe, rows], ignore_index=True)
        probe, encoded = np.split(self._matrix(both), [len(self.probe)])
        agrees = self._agrees(probe)
        for term, columns in self.spec.term_indices.items():
            looks_around = any(self._looks_around(factor.expr, rows) for factor in term.factors)
            if not agrees[:, columns].all() or (looks_around and not self._is_pinned(columns)):
                raise depends_on_other_rows(self.aliases.show(str(term)), _CURE)
        return encoded

    def _matrix(self, rows: pd.DataFrame) -> Floats:
        return np.asarray(materialise(self.spec, rows, {}, self.aliases), dtype=float)

    def _agrees(self, probe: Floats) -> np.ndarray:
        return np.abs(probe - self.probe_design) <= 1e-9 * np.abs(self.probe_design).max(axis=0)

    def _looks_around(self, code: str, rows: pd.DataFrame) -> bool:
        expression = Expression(ast.unparse(_Unlearnt().visit(ast.parse(code))), "", self.aliases)
        # Today's checks do not bind an old formula.
        with contextlib.suppress(BtmaError), warnings.catch_warnings(action="ignore"):
            expression.learn(self.probe)
        if any(ALIAS.search(expression.source(place)) for place in expression.statistics):
            return True
        if expression.training is None:
            return False
        try:
            expression.training = expression.training.astype(
                rows.dtypes[expression.inputs].to_dict()
            )
            expression.evaluate(rows)
        except BtmaError:
            return True
        return False

    def _is_pinned(self, columns: list[int]) -> bool:
        """Whether a wrong statistic would show in the five rows, as it would in x - x.min()."""
        singles = (self.probe.iloc[[i]].reset_index(drop=True) for i in range(len(self.probe)))
        unmoved = self._agrees(np.vstack([self._matrix(row) for row in singles]))[:, columns]
        values = self.probe_design[:, columns]
        return bool((unmoved.sum(axis=0) <= 1).any()) and len(np.unique(values)) > 2


class _Unlearnt(ast.NodeTransformer):
    """Leave out the transforms that did store what they learnt, such as bs and C."""

    def visit_Call(self, node: ast.Call) -> Any:
        name = getattr(node.func, "id", "")
        if node.args and (
            name == "C" or hasattr(TRANSFORMS.get(name), "__is_stateful_transform__")
        ):
            return self.visit(node.args[0])
        return self.generic_visit(node)
