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


def subsets(terms: Sequence[int], needs: Needs, most: int, limit: int) -> list[list[int]]:
    """The complete subsets of up to `most` terms, smallest first; it stops after limit + 1.

    Each term must come after those that it needs.
    """
    wanted, found = among(terms, needs), [tuple[int, ...]()]
    for subset in found:  # which grows as it is read
        if len(subset) < most and len(found) <= limit:
            later, held = range(subset[-1] + 1 if subset else 0, len(terms)), set(subset)
            found += [(*subset, i) for i in later if held.issuperset(wanted.get(i, ()))]
    return [[terms[i] for i in subset] for subset in found[: limit + 1]]
