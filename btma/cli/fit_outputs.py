"""The files that `btma fit` writes."""

import argparse
import hashlib
import io
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from btma import outputs
from btma.errors import OptionError, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = {"report": (".html", ".htm"), "latex": (".tex",), "out": (".csv",)}


def check(options: argparse.Namespace) -> None:
    """Refuse, before the work, any output that could not be written, or should not."""
    if options.out and not options.predict:
        raise OptionError("--out writes predictions. Name the rows to predict with --predict.")
    named = {name: path for name in _ENDINGS if (path := vars(options)[name])}
    figures = _figure_paths(options.latex, len(set(options.plot_effect))) if options.latex else []
    outputs.check([*named.values(), *figures], filter(None, (options.file, options.predict)))
    for name, path in named.items():
        if path.suffix.lower() not in _ENDINGS[name]:
            raise OptionError(f"{str(path)!r} should end in {_ENDINGS[name][0]}.")
    # The user did not name the figures, so only those that the last tables vouch for may go.
    last = options.latex.read_bytes() if figures and options.latex.is_file() else b""
    for path in filter(os.path.lexists, figures):
        if not (path.is_file() and _record(path.read_bytes()).encode() in last):
            raise OptionError(
                f"A figure would overwrite {str(path)!r}, which was not written with "
                f"{str(options.latex)!r}. Move it, or give --latex another name."
            )


def of_latex(path: Path, tables: str, figures: Iterable["Figure"]) -> dict[Path, str | bytes]:
    """The content of the LaTeX file, and of each figure beside it."""
    pictures = []
    for figure in figures:
        figure.savefig(picture := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
        pictures.append(picture.getvalue())
    beside = dict(zip(_figure_paths(path, len(pictures)), pictures, strict=True))
    return {path: "".join(map(_record, pictures)) + tables, **beside}


def write(contents: Mapping[Path, str | bytes]) -> None:
    """Write every file that can be written, and then raise the first failure."""
    failures = []
    for path, content in contents.items():
        try:
            outputs.write(path, content)
        except OptionError as error:
            failures.append(error)
        else:
            print(f"Wrote {printable(path)}", file=sys.stderr)
    if failures:
        raise failures[0]


def _figure_paths(latex: Path, count: int) -> list[Path]:
    return [latex.parent / f"{latex.stem}-effect-{i + 1}.pdf" for i in range(count)]


def _record(picture: bytes) -> str:
    """The comment by which a LaTeX file knows its own figure."""
    return f"% btma drew a figure beside this file: {hashlib.sha256(picture).hexdigest()[:16]}\n"
