"""A hook for Hatchling, which puts a copy of the book's sources into the wheel.

An installed btma builds the book from that copy, and the wheel that the book offers. Hatchling
loads this file before btma is installed, so it imports nothing of ours.
"""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_PROJECT = ("pyproject.toml", "constraints.txt", "README.md", "CHANGELOG.md", "LICENSE")
_FRONT = ("_config.yml", "_toc.yml", "index.md")


def pages(root: Path) -> list[Path]:
    """The files under `root` that Jupyter Book reads, beside the notebooks."""
    text = [*root.glob("book/*.md"), *root.glob("book/*.bib"), *root.glob("book/_static/[!.]*")]
    return [root / name for name in _FRONT] + text


def shipped(root: Path) -> list[Path]:
    """The files under `root` that the wheel keeps a copy of."""
    return [root / name for name in _PROJECT] + pages(root) + [*root.glob("notebooks/*.ipynb")]


class BookSources(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Add the copy, unless the install is editable, and so reads the checkout."""
        root = Path(self.root)
        for file in shipped(root) if version != "editable" else []:
            build_data["force_include"][str(file)] = f"btma_book/_book/{file.relative_to(root)}"
