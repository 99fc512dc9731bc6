"""A Sphinx extension that turns a chapter's plain Markdown into the book's markup.

The notebooks hold no MyST, so that they read well in Jupyter, and so do the book's downloads.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import nbformat
from nbformat import v4

_CITATION = re.compile(r'\[[^\]]+\]\(\.\./book/bibliography\.md\s+"(\w+)"\)')
_SOURCE = re.compile(r"\[`(\w+\.(\w+))`\]\(\.\./(btma/[\w/]+)\.py\)")


def setup(app: Any) -> dict[str, bool]:
    app.connect("source-read", _on_read)
    return {"parallel_read_safe": True}


def _on_read(app: Any, name: str, source: list[str]) -> None:
    if str(app.env.doc2path(name)).endswith(".ipynb"):
        notebook = nbformat.reads(source[0], as_version=4)
        notebook.cells = for_book(notebook.cells)
        source[0] = nbformat.writes(notebook)


def for_book(cells: Iterable[Any]) -> list[Any]:
    return [part for cell in fold_solutions(cells) for part in _translate(cell)]


def fold_solutions(cells: Iterable[Any]) -> Iterator[Any]:
    """Put each run of cells tagged `solution` behind one fold."""
    for folded, run in itertools.groupby(cells, lambda c: "solution" in c.metadata.get("tags", [])):
        if folded:
            yield v4.new_markdown_cell(
                '<details class="fold solution"><summary>Show the solution</summary>'
            )
        yield from run
        if folded:
            yield v4.new_markdown_cell("</details>")


def alt_of(output: Any) -> str:
    return output.get("metadata", {}).get("image/png", {}).get("alt", "")


def is_caption(output: Any) -> bool:
    return bool(output.get("metadata", {}).get("caption"))


def _translate(cell: Any) -> Iterator[Any]:
    if cell.cell_type == "markdown":
        text = _CITATION.sub(r"{cite:t}`\1`", cell.source)
        text = _SOURCE.sub(r'<a href="../_modules/\3.html#\2"><code>\1</code></a>', text)
        yield v4.new_markdown_cell(text, metadata=cell.metadata)
    elif any(map(is_caption, cell.get("outputs", []))):
        yield from _split_figures(cell)
    else:
        yield cell


def _split_figures(cell: Any) -> Iterator[Any]:
    """MyST-NB takes a caption and alternative text from the cell, so each figure gets its own."""
    yield v4.new_code_cell(cell.source, metadata=cell.metadata)
    outputs: list[Any] = [*cell.outputs, {}]
    for output, following in itertools.pairwise(outputs):
        metadata: dict[str, Any] = {"tags": ["remove-input"]}
        if is_caption(following):
            figure = {"caption": following["data"]["text/markdown"]}
            metadata["mystnb"] = {"figure": figure, "image": {"alt": alt_of(output)}}
        if not is_caption(output):
            # MyST-NB skips a cell with no source.
            yield v4.new_code_cell(cell.source, outputs=[output], metadata=metadata)
