"""Make a chapter's links work in a notebook that has left the book.

A link to another page leads to the published book, or else to the repository. If neither has a
known address, the link becomes plain text.
"""

import posixpath
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from btma_book.publishing.address import Repository

_LINK = re.compile(
    r"(?P<code>```.*?```|`[^`\n]*`)"  # matched only to be left alone
    r"|\[(?P<text>[^\[\]]+)\]"
    r'\((?=[\w.#])(?P<file>[\w./-]+\.(?:ipynb|md|py))?(?:#(?P<anchor>[\w-]+))?(?:\s+"\w+")?\)',
    re.DOTALL,
)


def detach(notebook: Any, name: str, site: str | None, repository: Repository | None) -> None:
    """Rewrite the relative links of the chapter in the file `name`, in its text and its outputs."""
    headings = dict(_headings(notebook))

    def rewrite(link: re.Match[str]) -> str:
        if link["code"]:
            return link["code"]
        if link["file"] in (None, name) and link["anchor"] in headings:
            return f"[{link['text']}](#{headings[link['anchor']]})"
        file = posixpath.normpath(f"notebooks/{link['file'] or name}")
        if address := _address(file, site, repository):
            anchor = f"#{link['anchor']}" if link["anchor"] else ""
            return f"[{link['text']}]({address}{anchor})"
        return link["text"]

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _LINK.sub(rewrite, cell.source)
        for output in cell.get("outputs", []):
            if text := output.get("data", {}).get("text/markdown"):
                output.data["text/markdown"] = _LINK.sub(rewrite, text)


def _address(file: str, site: str | None, repository: Repository | None) -> str | None:
    """Where a file of the project can be read on the web, if anywhere."""
    if site:
        stem, suffix = posixpath.splitext(file)
        page = f"_modules/{stem.removeprefix('book/')}" if suffix == ".py" else stem
        return f"{site}/{page}.html"
    return repository.page_of(file) if repository else None


def _headings(notebook: Any) -> Iterator[tuple[str, str]]:
    """Each heading's anchor in the book, and in Jupyter, which keeps capitals and punctuation."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            for heading in re.findall(r"^#+ (.+)", cell.source, re.MULTILINE):
                words = heading.replace("`", "").replace(" ", "-")
                yield re.sub(r"[^\w-]", "", words.lower()), quote(words, safe="?,:'")
