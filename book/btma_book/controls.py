"""Checks that prove they can fail: one rule judges a subject, and wrong versions of it."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from btma.core.types import Floats
from btma_book.evidence import Check, log_slope, mean

T = TypeVar("T")
Finding = tuple[str, bool | None]  # the evidence, and whether the claim holds


class Trial(NamedTuple):
    """In each Check, `claim` names what the rule was applied to."""

    claim: str
    subject: Check
    controls: list[Check]
    ours: bool = False  # whether the claim is our own, and not the paper's

    @property
    def passed(self) -> bool:
        return self.subject.holds is True and all(each.holds is False for each in self.controls)

    @property
    def lacks_power(self) -> bool:
        """Whether the subject meets the rule, but a wrong control may meet it too."""
        return bool(self.subject.holds) and not self.passed

    @property
    def finding(self) -> Finding:
        """The subject's evidence and verdict. A trial that lacks power is undecided."""
        if self.lacks_power:
            return f"{self.subject.evidence}, but a wrong control was not ruled out", None
        return self.subject.evidence, self.subject.holds


def trial(
    claim: str,
    rule: Callable[[T], Finding],
    cases: Mapping[str, T],
    ours: bool = False,
    unjudged: str = "",
) -> Trial:
    """Apply the rule to every case. The first is the subject, and the others are its controls.

    `unjudged` is a reason, if there is one, why this run can give the subject no verdict.
    """
    if len(cases) < 2:
        raise ValueError("A trial needs a control: a wrong estimator or formula.")
    found = {name: rule(case) for name, case in cases.items()}
    first = next(iter(found))
    found[first] = withhold(found[first], unjudged)
    subject, *controls = (
        Check(name, evidence, None if holds is None else bool(holds))
        for name, (evidence, holds) in found.items()
    )
    return Trial(claim, subject, controls, ours)


def withhold(finding: Finding, reason: str) -> Finding:
    """The finding with the `reason` in place of its verdict, or as it is if that is empty."""
    return (f"{finding[0]}. Not judged: {reason}", None) if reason else finding


def equals(expected: Floats) -> Callable[[Floats], Finding]:
    """The rule that an array is the expected one, to six decimals."""

    def rule(found: Floats) -> Finding:
        gap = np.abs(found - expected).max()
        return "No gap above 0.000001" if gap <= 1e-6 else f"A gap of {gap:.4f}", gap <= 1e-6

    return rule


def slope_below(bound: float, x: Sequence[int], last: int = 0) -> Callable[[Floats], Finding]:
    """The rule that the mean of samples (replications, len(x)) has a log-log slope below the bound.

    With `last`, only that many points count: a curve that levels off must not pass on its start.
    """

    def rule(samples: Floats) -> Finding:
        slope = log_slope(x[-last:], samples[:, -last:])
        if np.isinf(slope.se):
            needed = "means above zero" if len(set(x[-last:])) > 1 else "two sizes"
            return f"No slope: that takes {needed}", None
        return f"Log-log slope {slope:.2f}", slope.below(bound)

    return rule


def mean_below(bound: float) -> Callable[[Floats], Finding]:
    return lambda samples: (f"{mean(samples)}", mean(samples).below(bound))


def mean_within(target: float, margin: float) -> Callable[[Floats], Finding]:
    return lambda samples: (f"{mean(samples)}", mean(samples).within(target, margin))
