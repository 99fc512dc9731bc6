"""Build the book: execute every notebook, run Jupyter Book, and only then replace the last one."""

import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import nbformat

from btma.errors import BtmaError, OptionError
from btma.publishing import notebooks, parameters, sources
from btma.publishing.terminal import Terminal

_PRODUCTS = ("html", "results")


def build(
    out: Path, replications: int | None, environment: dict[str, str], source: Path | None = None
) -> Path:
    """Build into `out`, and return the front page. None leaves each notebook's own replications."""
    source, out = source or sources.root(), out.resolve()
    _claim(out)
    with tempfile.TemporaryDirectory(prefix=".building-", dir=out) as folder:
        stage = Path(folder)
        pages = stage / "pages"
        (pages / "notebooks").mkdir(parents=True)
        (pages / "results").mkdir()
        for part in sources.PARTS:
            _copy(source / part, pages / part)
        _execute_all(source, pages, replications, environment)
        _render(pages, stage)
        for name, built in zip(_PRODUCTS, (stage / "_build/html", pages / "results"), strict=True):
            if (out / name).exists():
                (out / name).rename(stage / f"last-{name}")
            built.rename(out / name)
    return out / "html" / "index.html"


def _claim(out: Path) -> None:
    """Refuse to replace folders that an earlier build did not make."""
    if not (out / sources.MARKER).exists():
        for name in _PRODUCTS:
            if (out / name).exists() and any((out / name).iterdir()):
                raise OptionError(
                    f"{str(out / name)!r} was not made by btma, and a build would replace it. "
                    "Choose another folder with --out."
                )
    out.mkdir(parents=True, exist_ok=True)
    (out / sources.MARKER).write_text("btma book replaces html/ and results/ in this folder.\n")


def _copy(source: Path, target: Path) -> None:
    """Contents only: the permissions of an installed package may forbid cleaning up."""
    if source.is_dir():
        target.mkdir()
        for child in source.iterdir():
            _copy(child, target / child.name)
    else:
        shutil.copyfile(source, target)


def _execute_all(
    source: Path, pages: Path, replications: int | None, environment: dict[str, str]
) -> None:
    environment = environment | {"BTMA_RESULTS_DIR": str(pages / "results")}
    chapters = sources.chapters(source)
    terminal = Terminal(len(chapters))

    def execute(path: Path) -> None:
        scalable = replications and "replications" in parameters.defaults(notebooks.read(path))
        values = {"replications": replications} if scalable else {}
        with terminal.chapter(path.stem) as progress:
            notebook = notebooks.execute(path, values, environment, progress)
        nbformat.write(notebook, pages / "notebooks" / path.name)

    scorecard = chapters.pop("scorecard", None)  # it reads what the others write
    # Two at a time, so that no core idles while a notebook starts up or draws.
    with ThreadPoolExecutor(1 if environment.get("BTMA_JOBS") == "1" else 2) as pool:
        futures = [pool.submit(execute, path) for path in chapters.values()]
        try:
            for future in as_completed(futures):
                future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            while any(future.running() for future in futures):
                notebooks.kill_kernels()
                time.sleep(0.2)
    if scorecard:
        execute(scorecard)


def _render(pages: Path, stage: Path) -> None:
    print("Rendering the pages", file=sys.stderr, flush=True)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    strict = ["--warningiserror", "--nitpick", "--keep-going", "--quiet"]
    run = subprocess.run(
        [*command, str(pages), "--path-output", str(stage), *strict],
        capture_output=True,
        text=True,
        errors="replace",
    )
    if run.returncode:
        print(run.stderr.partition("Traceback")[0] or run.stderr, file=sys.stderr)
        raise BtmaError(
            "Jupyter Book reported the problems above. The last good book is unchanged."
        )
