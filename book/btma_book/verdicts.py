"""The scorecard's claims by name: which hold, which fail, and which this run cannot decide."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

Claim = dict[str, Any]  # its exhibit, notebook, kind, claim, evidence, and whether it holds

CONCLUSIONS = {
    "best": "BTMA is the best of the methods compared",
    "rival": "BTMA beats or matches a named rival",
    "size": "How to choose the resample size",
    "interval": "The coverage and length of intervals",
    "other": "Other claims",
}
THEORY = {"theory": "The paper's theorems and lemmas", "ours": "Our own claims about them"}
_VERDICTS = {False: "✗ **Fails.**", None: "? **Undecided.**", True: "✓"}
# These rows check a printed R² or our own code, so they test no claim about a method.
FACTS = ("Figure 5", "Figure S1", "Algorithm 1", "Algorithm 2")


def claims_of(table: pd.DataFrame, kind: str) -> list[Claim]:
    """The claims of that kind, from the rows of a scorecard. Older results hold none."""
    return [
        claim | {"notebook": row.notebook}
        for row in table.itertuples()
        for claim in row.claims
        if claim["kind"] == kind and row.exhibit not in FACTS
    ]


def counts(claims: Sequence[Claim]) -> tuple[int, int, int]:
    """How many of the claims hold, fail, and are undecided."""
    verdicts = [claim["holds"] for claim in claims]
    return verdicts.count(True), verdicts.count(False), verdicts.count(None)


def overview(table: pd.DataFrame, titles: dict[str, str]) -> str:
    """A Markdown table of the counts for each kind of claim that `titles` names."""
    lines = ["| Kind of claim | Hold | Fail | Undecided |", "| --- | --: | --: | --: |"]
    for kind, title in titles.items():
        if claims := claims_of(table, kind):
            hold, fail, undecided = counts(claims)
            lines.append(f"| {title} | {hold} | {fail} | {undecided} |")
    return "\n".join(lines) if len(lines) > 2 else "These results do not name their claims."


def by_name(table: pd.DataFrame, kind: str) -> str:
    """Markdown that names each claim of that kind. Those that hold are folded away."""
    claims = claims_of(table, kind)
    if not claims:
        return "These results hold no claim of this kind."
    failing, undecided, holding = (
        [_item(claim) for claim in claims if claim["holds"] is verdict] for verdict in _VERDICTS
    )
    text = "\n".join(failing + undecided) or "None of these fails or is undecided."
    if holding:
        title = f"<summary>Those that hold ({len(holding)})</summary>"
        text += "\n\n".join(
            ["", f'<details class="fold">{title}', "\n".join(holding), "</details>"]
        )
    return text


def _item(claim: Claim) -> str:
    words, evidence = (_plain(claim[part]).removesuffix(".") for part in ("claim", "evidence"))
    link = f"[{claim['exhibit']}]({claim['notebook']}.ipynb)"
    return f"- {_VERDICTS[claim['holds']]} *{words}.* {evidence}. See {link}."


def _plain(text: str) -> str:
    """A star, as in θ*, must not turn into emphasis."""
    return text.replace("*", r"\*").replace("_", r"\_")
