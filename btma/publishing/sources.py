"""Where the book's sources are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

from btma.errors import OptionError, nearest

PARTS = ("_config.yml", "_toc.yml", "index.md", "book")
MARKER = ".btma-book"  # in a folder whose html/ and results/ a build may replace


def root() -> Path:
    package = Path(__file__).parents[1]
    return package / "_book" if (package / "_book").is_dir() else package.parent


def chapters(source: Path | None = None) -> dict[str, Path]:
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
