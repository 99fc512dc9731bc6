"""Find XeLaTeX, run it, and read its log."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from btma.errors import BtmaError

SOURCE = "btma.tex"

# What Sphinx's style and ours load, beyond LaTeX itself. The other fonts come with Matplotlib.
_STYLES = """amsmath amssymb booktabs capt-of colortbl etoolbox fancyhdr fancyvrb float fontspec
framed geometry hyperref kvoptions longtable needspace parskip tabulary titlesec upquote
varwidth wrapfig xcolor"""
_FONTS = ("lmroman10-regular.otf", "lmsans10-bold.otf", "cmr10.tfm")
_INSTALL = (
    "Install TeX, or leave out --pdf. On Debian or Ubuntu, run 'sudo apt-get install "
    "--no-install-recommends texlive-xetex fonts-lmodern'. On macOS, run 'brew install --cask "
    "mactex-no-gui'. On Windows, install all of TeX Live, from https://tug.org/texlive/."
)

_MOST_PASSES = 4
_ERROR = re.compile(r"^! .*(?:\n.*){0,12}?\nl\.\d+ .*\n.*|^! .*", re.M)
_FLAW = re.compile(
    r"^Missing character: .*|^LaTeX Warning: (?:Hyper reference|Reference|Citation) .* undefined.*",
    re.M,
)


def require_tex() -> None:
    """Raise BtmaError, which says what to install, unless this machine can make the PDF."""
    missing = [name for name in ("xelatex", "xdvipdfmx", "kpsewhich") if not shutil.which(name)]
    if not missing:
        files = [*(f"{name}.sty" for name in _STYLES.split()), *_FONTS]
        found = _run(["kpsewhich", *files]).stdout
        missing = sorted(set(files) - {Path(line).name for line in found.splitlines()})
    if missing:
        raise BtmaError(f"The PDF needs XeLaTeX, and lacks {', '.join(missing)}. {_INSTALL}")


def typeset(source: Path) -> Path:
    """Turn a LaTeX file into a PDF beside it, and return that. Any flaw raises BtmaError."""
    # hyperref loads this font and prints nothing in it. A stand-in spares a package of fonts.
    shutil.copyfile(_run(["kpsewhich", "cmr10.tfm"]).stdout.strip(), source.with_name("pzdr.tfm"))
    for _ in range(_MOST_PASSES):  # two, unless the second moves a chapter
        contents = _read(source.with_suffix(".toc"))
        log = _one_pass(source)
        if contents == _read(source.with_suffix(".toc")):
            break
    if flaws := list(dict.fromkeys(_FLAW.findall(log))):
        raise BtmaError(f"The PDF would be incomplete. {' '.join(flaws[:10])}")
    run = _run(["xdvipdfmx", "-E", "-z", "6", source.with_suffix(".xdv").name], source.parent)
    if run.returncode:
        raise BtmaError(f"xdvipdfmx could not write the PDF: {one_line(run.stderr[-500:])}")
    return source.with_suffix(".pdf")


def _one_pass(source: Path) -> str:
    """Run XeLaTeX once, and return its log."""
    options = ["-no-pdf", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode"]
    run = _run(["xelatex", *options, source.name], source.parent)
    log = _read(source.with_suffix(".log"))
    if run.returncode:
        error = _ERROR.search(log)
        cause = error[0] if error else (run.stdout + run.stderr)[-500:]
        raise BtmaError(f"XeLaTeX could not set the PDF: {one_line(cause)}")
    return log


def one_line(output: str) -> str:
    """A program's output with single spaces, to be quoted in an error."""
    return " ".join(output.split())


def _run(command: list[str], folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"max_print_line": "10000"},  # or TeX cuts its messages into lines
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def _read(file: Path) -> str:
    return file.read_text("utf-8", errors="replace") if file.exists() else ""
