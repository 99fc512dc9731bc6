"""An offset that moves with a variable of the formula, as log(years) does in claims ~ years."""

from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import stored_earlier
from btma.formula.aliases import Aliases
from btma.formula.frames import by_alias
from btma.formula.roles import Roles
from btma.formula.sources import Source


class Offset(NamedTuple):
    """It acts as one more column of the design, after the last, with the coefficient 1."""

    source: Source | None  # None if it was not computed from the data
    inputs: dict[str, str]  # the names of its columns, by their aliases

    @classmethod
    def of(cls, roles: Roles, aliases: Aliases) -> "Offset":
        source = roles.sources.get("offset")
        names = set(source.columns if source else ())
        return cls(source, {alias: name for alias, name in aliases.names.items() if name in names})

    def moves_with(self, variables: Collection[Hashable], rows: pd.DataFrame) -> bool:
        """Whether it is computed from one of these variables of the `rows`."""
        if self.inputs.keys().isdisjoint(variables):
            return False
        if not self.inputs.keys() <= set(rows.columns):
            raise stored_earlier("the other columns of its offset")
        return True

    def at(self, rows: pd.DataFrame) -> Floats:
        """Its value at each of the `rows`, which hold its inputs under their aliases."""
        assert self.source
        # The formula may have made a category of a number.
        frame = pd.DataFrame({name: np.asarray(rows[alias]) for alias, name in self.inputs.items()})
        return self.source.read(frame).to_numpy(dtype=float)

    def added_to(
        self, variables: pd.DataFrame, data: pd.DataFrame, used: np.ndarray
    ) -> pd.DataFrame:
        """The formula's `variables`; and if it moves with one, its other inputs at those rows."""
        if self.inputs.keys().isdisjoint(variables.columns):
            return variables
        others = by_alias(
            data, self.inputs, [each for each in self.inputs if each not in variables]
        )
        return pd.concat([variables, others[used].reset_index(drop=True)], axis=1)
