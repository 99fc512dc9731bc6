"""What enters a candidate in one step: a whole term, or with by="column", one of its columns."""

import itertools
from collections.abc import Iterable
from typing import Any

from btma.errors import OptionError, nearest
from btma.extensions.hierarchy import Needs
from btma.formula.sample import Sample


class Steps:
    """The steps of a sample, each with its `columns` of the design and one of the `names`."""

    def __init__(self, sample: Sample, by: str) -> None:
        self._sample = sample
        self._by_column = by == "column"
        self.columns = sample.terms
        self.names = list(sample.encoder.term_names)
        if self._by_column:
            labels = [str(label) for label in sample.encoder.columns]
            for columns, name in zip(sample.terms, self.names, strict=True):
                if len(columns) == 1:  # a term of one column keeps its name
                    labels[columns[0]] = name
            self.columns = [[j] for j in range(len(labels))]
            self.names = labels

    def of_terms(self, terms: Iterable[int]) -> list[int]:
        """The steps of these terms."""
        return [j for t in terms for j in self._sample.terms[t]] if self._by_column else list(terms)

    def needs(self) -> Needs:
        """For each step of an interaction, those of the lower orders that the formula has."""
        known = {factors: t for t, factors in enumerate(self._sample.factors)}
        needs: dict[int, list[int]] = {}
        for factors, term in known.items():
            parts = (itertools.combinations(factors, size) for size in range(1, len(factors)))
            lower = [known[p] for p in map(frozenset, itertools.chain(*parts)) if p in known]
            if lower:
                needs |= dict.fromkeys(self.of_terms([term]), self.of_terms(sorted(lower)))
        return needs

    def find(self, names: Iterable[Any]) -> list[int]:
        """The steps that the user named. A term stands for all of its columns."""
        return [step for name in names for step in self._find(name)]

    def _find(self, name: Any) -> list[int]:
        encoder = self._sample.encoder
        try:
            return self.of_terms([encoder.find_term(name)])
        except OptionError as error:
            if not isinstance(name, str):
                raise
            unspaced = [str(label).replace(" ", "") for label in encoder.columns]
            alike = [j for j, label in enumerate(unspaced) if label == name.replace(" ", "")]
            if name in encoder.columns or len(alike) == 1:
                if self._by_column:
                    return alike if len(alike) == 1 else [encoder.columns.index(name)]
                raise OptionError(f'{error} To name one column, pass by="column".') from None
            if self._by_column and self.columns != self._sample.terms:
                hint = nearest(name, [*encoder.term_names, *encoder.columns])
                raise OptionError(f"The formula has no term or column {name!r}. {hint}") from None
            raise
