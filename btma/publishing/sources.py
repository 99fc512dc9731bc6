"""Where the book's sources are: inside an installed package, or beside it in a checkout."""

import shutil
from pathlib import Path

from btma.errors import OptionError, nearest

PARTS = ("_config.yml", "_toc.yml", "index.md", "book")
PRODUCTS = ("html", "results")
MARKER = ".btma-book"  # in a folder whose products a build may replace
PACKAGE = Path(__file__).parents[1]


def root() -> Path:
    return PACKAGE / "_book" if (PACKAGE / "_book").is_dir() else PACKAGE.parent


def copy(source: Path, target: Path) -> None:
    """Copy a file or folder, without hidden files, caches or permissions.

    The permissions of an installed package may forbid cleaning up.
    """
    if source.is_dir():
        target.mkdir()
        for child in source.iterdir():
            if not child.name.startswith(".") and child.name not in ("__pycache__", "_book"):
                copy(child, target / child.name)
    else:
        shutil.copyfile(source, target)


def chapters(source: Path | None = None) -> dict[str, Path]:
    """The path of each chapter's notebook, by its name."""
    return {path.stem: path for path in sorted(((source or root()) / "notebooks").glob("*.ipynb"))}


def find(notebook: str) -> Path:
    """A chapter by name, or any notebook by path."""
    known = chapters()
    if notebook not in known and Path(notebook).is_file():
        return Path(notebook)
    if (name := notebook.removesuffix(".ipynb")) in known:
        return known[name]
    hint = nearest(name, known)
    choices = "" if hint.startswith("The choices") else f" The chapters are {', '.join(known)}."
    raise OptionError(f"There is no chapter or file {notebook!r}. {hint}{choices}")
