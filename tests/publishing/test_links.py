"""Links in a notebook that has left the book."""

import re

import pytest
from nbformat import v4

from btma import OptionError
from btma_book.publishing import address, links, notebooks, sources

SITE = "https://example.org/book"
REPOSITORY = address.Repository("github.com", "example/btma")
TEXT = """## Which is best?

[The
risk](problem.ipynb#proposition-1), [Shao (1996)](../book/bibliography.md "shao1996"),
[`theory.lemmas`](../book/btma_book/studies/theory.py), [above](#which-is-best),
[the paper](https://arxiv.org/a.md), `[code](a.md)` and $f[x](y)$."""
UNTOUCHED = "[above](#Which-is-best?),\n[the paper](https://arxiv.org/a.md), `[code](a.md)` and $f"


def detached(site, repository):
    output = v4.new_output("display_data", {"text/markdown": TEXT})
    cells = [v4.new_markdown_cell(TEXT), v4.new_code_cell("say()", outputs=[output])]
    links.detach(notebook := v4.new_notebook(cells=cells), "rivals.ipynb", site, repository)
    text, code = notebook.cells
    assert code.outputs[0].data["text/markdown"] == text.source
    assert text.source.endswith(f"{UNTOUCHED}[x](y)$.")
    return text.source


def test_links_lead_to_the_published_book():
    assert re.findall(rf"\]\({SITE}/(.*?)\)", detached(SITE, REPOSITORY)) == [
        "notebooks/problem.html#proposition-1",
        "book/bibliography.html",
        "_modules/btma_book/studies/theory.html",
    ]


def test_without_a_site_they_lead_to_the_repository():
    found = re.findall(rf"\]\({REPOSITORY.url}/blob/HEAD/([^#)]*)", detached(None, REPOSITORY))
    assert len(found) == 3 and all((sources.root() / file).is_file() for file in found)


def test_without_any_address_they_become_text():
    assert "The\nrisk, Shao (1996),\n`theory.lemmas`, [above]" in detached(None, None)


@pytest.mark.parametrize("name", sources.chapters())
def test_no_chapter_keeps_a_relative_link(name):
    notebook = notebooks.read(sources.chapters()[name])
    links.detach(notebook, f"{name}.ipynb", None, None)
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    headings = {"#" + each.replace(" ", "-") for each in re.findall(r"^#+ (.+)", text, re.M)}
    assert set(re.findall(r"\]\((?!https?:)([^)]*)\)", text)) <= headings


def test_a_site_is_a_web_address():
    assert address.site(f"{SITE}/") == address.site(f"{SITE}/index.html") == SITE
    assert address.site("") is None
    for bad in ("example.org", "file:///book", f"{SITE}/a b", f"{SITE})"):
        with pytest.raises(OptionError, match="--site must be"):
            address.site(bad)
