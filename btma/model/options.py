"""The options of a fit, checked once, and carried inward together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, Self

import numpy as np

from btma.choices import CHOICES, FamilyName, OnSingular, Resampling
from btma.core.types import ResampleSize
from btma.errors import OptionError, check_choice, check_count
from btma.model import combinations


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The keywords of `btma.fit`, less the seed and the roles. Terms are as the user named them."""

    method: str
    family: FamilyName
    candidates: Literal["nested", "all"] | tuple[tuple[Any, ...], ...]
    max_size: int | None
    order: Literal["forward", "given"]
    by: Literal["term", "column"]
    hierarchy: bool
    keep: tuple[Any, ...] | None
    resampling: Resampling
    m: ResampleSize
    n_resamples: int
    on_singular: OnSingular

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Self:
        """Pick the options from a function's, an estimator's or a command's arguments."""
        values = {name: given[name] for name in NAMES}
        for name, choices in CHOICES.items():
            check_choice(name, values[name], choices)
        values["n_resamples"] = check_count("n_resamples", given["n_resamples"])
        m = given["m"]
        gcv = isinstance(m, str) and m == "gcv"
        if not gcv and m is not None:
            values["m"] = check_count('m, if not "gcv" or None,', m)
        if given["max_size"] is not None:
            values["max_size"] = check_count("max_size", given["max_size"], least=0)
        values["candidates"] = _candidates(given["candidates"], given["max_size"])
        if (keep := given["keep"]) is not None:
            values["keep"] = tuple(keep) if is_list(keep) else (keep,)
        if not isinstance(given["hierarchy"], bool | np.bool_):
            raise OptionError(f"hierarchy must be True or False, not {given['hierarchy']!r}.")
        return cls(**values).checked()

    @property
    def combination(self) -> combinations.Combination:
        return combinations.COMBINATIONS[self.method, self.resampling]

    def checked(self) -> Self:
        """Itself, if the combination exists."""
        gcv, nested = self.m == "gcv", self.candidates == "nested"
        combinations.check_fit(
            self.method, self.resampling, self.family, gcv, nested, self.hierarchy
        )
        return self


NAMES = tuple(field.name for field in fields(FitOptions))


def _candidates(candidates: Any, max_size: int | None) -> Any:
    if not is_list(candidates):
        check_choice("candidates, if not a list of lists,", candidates, ("nested", "all"))
        return candidates
    if max_size is not None:
        raise OptionError("max_size does not apply to a list of candidates. Leave one of them out.")
    listed = list(candidates)
    if not listed or not all(map(is_list, listed)):
        raise OptionError("candidates must be a list of lists: one list of terms for each model.")
    return tuple(map(tuple, listed))


def is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)
