"""Where the book's sources are: inside an installed package, or beside it in a checkout."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from btma.errors import OptionError, nearest

PRODUCTS = ("html", "results")
MARKER = ".btma-book"  # in a folder whose products a build may replace
PACKAGE = Path(__file__).parents[1]


def root() -> Path:
    return PACKAGE / "_book" if (PACKAGE / "_book").is_dir() else PACKAGE.parents[1]


def copy(files: Iterable[Path], source: Path, target: Path) -> None:
    """Copy some files from under the folder `source` to the same places under `target`.

    Their permissions stay behind, as those of an installed package may forbid cleaning up.
    """
    for file in files:
        place = target / file.relative_to(source)
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, place)


def files_of(package: Path) -> list[Path]:
    """A package's code and data, without hidden files, caches or the copy of the book."""
    found = []
    for child in package.iterdir():
        if not child.name.startswith(".") and child.name not in ("__pycache__", "_book"):
            found += files_of(child) if child.is_dir() else [child]
    return found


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
