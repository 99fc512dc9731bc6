"""Candidates in which no interaction comes without its main effects."""

from collections.abc import Collection, Iterable, Mapping, Sequence

Needs = Mapping[int, Collection[int]]  # for an interaction, every term of lower order within it


def closure(terms: Iterable[int], needs: Needs) -> list[int]:
    """The terms, each after those that it needs."""
    return list(dict.fromkeys(t for term in terms for t in (*sorted(needs.get(term, ())), term)))


def among(terms: Sequence[int], needs: Needs) -> Needs:
    """The same needs, by position in `terms`. Any other term is taken to be in already."""
    place = {term: i for i, term in enumerate(terms)}
    return {place[t]: [place[n] for n in needs[t] if n in place] for t in needs if t in place}


def ready(left: Collection[int], needs: Needs) -> list[int]:
    """Of the terms that are left to enter, those that wait for none of the others."""
    return [term for term in left if not any(each in left for each in needs.get(term, ()))]
