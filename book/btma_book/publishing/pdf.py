"""Make one PDF of the executed book: Sphinx writes LaTeX, and XeLaTeX sets it."""

import subprocess
from pathlib import Path

from btma.errors import BtmaError
from btma_book.publishing import forking
from btma_book.publishing.printing import tex
from btma_book.publishing.printing.tex import require_tex as require_tex

_WRITE = (
    "from btma_book.publishing.printing.extension import write_latex; write_latex(*sys.argv[1:])"
)


def build(pages: Path, stage: Path) -> Path:
    """Make a PDF of the executed `pages`, inside `stage`, and return its path.

    It only reads `pages`, and shares nothing with the web edition, so both can be made at once.
    """
    folder = stage.resolve() / "printing" / "latex"
    command = [*forking.python(_WRITE), str(pages.resolve()), str(folder)]
    run = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if run.returncode:
        raise BtmaError(f"Sphinx could not write the PDF's source: {tex.one_line(run.stderr)}")
    return tex.typeset(folder / tex.SOURCE)
