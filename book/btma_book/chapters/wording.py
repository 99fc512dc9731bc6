"""Phrases that must stay true for a run with few samples, or with samples that are all alike."""

from btma_book.evidence import FEWEST, Estimate


def too_few(count: int, question: str, unit: str = "samples", cost: int = 1) -> str:
    """Sentences that decline the question, or "" if `count` samples are enough to answer it.

    A slow study draws one sample for every `cost` of the page's replications.
    """
    if count >= FEWEST:
        return ""
    return (
        f"This run's {count} {unit} are too few to tell {question}. That takes {FEWEST} {unit}, "
        f"so set `replications` to at least {FEWEST * cost}."
    )


def in_percent(share: Estimate, digits: int = 1) -> str:
    """A share between 0 and 1 as a percentage, with its error."""
    if share.is_constant:
        return f"{share.value:.{digits}%} (no spread)"
    return f"{Estimate(100 * share.value, 100 * share.se, share.samples):.{digits}f}%"
