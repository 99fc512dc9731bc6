"""Every teaching chapter has the form that book/contributing.md describes."""

import re

import pytest
from nbformat import v4

from btma.publishing import markup, notebooks, sources

TEACHING = sorted(set(sources.chapters()) - {"own_data", "scorecard"})
HIDDEN = {"hide-input", "remove-input", "parameters", "solution"}
STATEMENT = r"### (Theorem|Lemma|Algorithm|Proposition|Definition|Claim) \d+\n\n>"


def tags(cell):
    return set(cell.metadata.get("tags", []))


def lacks(cells):
    text = "\n\n".join(c.source for c in cells if c.cell_type == "markdown" and not tags(c))
    code = [c.source for c in cells if c.cell_type == "code" and not tags(c) & HIDDEN]
    lengths = [sum(map(bool, each.splitlines())) for each in code if "page.simulate" not in each]
    solutions = [c.cell_type for c in cells if "solution" in tags(c)]
    has = {
        "a statement": re.search(STATEMENT, text),
        "displayed equations": text.count("$$") >= 4,
        "15 visible lines": sum(lengths) >= 15,
        "short cells": lengths and max(lengths) <= 20,
        "an assertion against the library": any("assert" in each for each in code)
        and any("btma.fit" in each for each in code),
        "a summary": "## What to remember" in text,
        "two exercises": re.findall(r"### Exercise (\d)", text) == ["1", "2"],
        "two solutions that run": solutions == ["markdown", "code"] * 2,
        # Jupyter would take the quote's next ">" for part of the formula.
        "quoted equations on one line": not any("\n>" in each for each in text.split("$$")[1::2]),
        "plain Markdown": not re.search(r"\{\w[\w:]*\}`|```\{|:::", text),
    }
    return [name for name, found in has.items() if not found]


@pytest.mark.parametrize("name", TEACHING)
def test_a_chapter_teaches(name):
    assert lacks(notebooks.read(sources.chapters()[name]).cells) == []


def test_a_chapter_that_only_simulates_is_rejected():
    cells = [
        v4.new_markdown_cell("See {cite}`a`.\n\n> $$a\n> b$$"),
        v4.new_code_cell("runs = page.simulate(f)"),
    ]
    assert len(lacks(cells)) == 10


def test_no_two_statements_share_a_number():
    cells = (cell for name in TEACHING for cell in notebooks.read(sources.chapters()[name]).cells)
    found = [match[0] for cell in cells for match in re.finditer(STATEMENT, cell.source)]
    assert len(found) == len(set(found)) >= len(TEACHING)


def test_citations_and_source_links_become_markup():
    text = (
        '[Shao (1996)](../book/bibliography.md "shao1996"), [a page](../book/notation.md) and '
        "[`theory.lemmas`](../btma/replication/studies/theory.py)"
    )
    (cell,) = markup.for_book([v4.new_markdown_cell(text)])
    assert cell.source == (
        "{cite:t}`shao1996`, [a page](../book/notation.md) and <a href="
        '"../_modules/btma/replication/studies/theory.html#lemmas"><code>theory.lemmas</code></a>'
    )


def test_each_figure_keeps_its_own_caption_and_no_output_is_lost():
    def figure(name):
        return [
            v4.new_output("display_data", {"image/png": ""}, metadata={"image/png": {"alt": name}}),
            v4.new_output("display_data", {"text/markdown": name * 2}, metadata={"caption": True}),
        ]

    between = v4.new_output("stream", text="between")
    cell = v4.new_code_cell("draw()", outputs=[*figure("a"), between, *figure("b")])
    code, first, text, second = markup.for_book([cell])
    assert (code.source, code.outputs, text.outputs) == ("draw()", [], [between])
    assert first.metadata.mystnb == {"figure": {"caption": "aa"}, "image": {"alt": "a"}}
    assert second.metadata.mystnb == {"figure": {"caption": "bb"}, "image": {"alt": "b"}}
