"""Execute one notebook with papermill."""

import logging
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

from btma.errors import BtmaError, OptionError
from btma.publishing import kernel
from btma.publishing.forking import Parent


class NotebookError(BtmaError):
    """A cell failed, or the kernel did."""


def read(path: Path) -> Any:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise OptionError(f"{str(path)!r} is not a Jupyter notebook.") from None


def execute(
    path: Path,
    values: dict[str, Any],
    environment: dict[str, str],
    progress: Any = None,
    parent: Parent | None = None,
) -> Any:
    """The executed notebook. Nothing is written, so a failure leaves no half-run file.

    The kernel's standard error, with the runner's progress bar, is copied to `progress`.
    """
    with tempfile.TemporaryFile() as log:
        return _tidy(
            _execute(
                path, values, kernel.manager(environment, log, parent), progress or sys.stderr, log
            )
        )


def _execute(
    path: Path, values: dict[str, Any], manager: type, progress: Any, log: IO[bytes]
) -> Any:
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # we report failures ourselves
    source = read(path)
    source.metadata.papermill = {}
    try:
        return papermill.execute_notebook(
            source,
            None,
            values,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            stderr_file=progress,
            kernel_manager_class=manager,
        )
    except papermill.PapermillExecutionError as error:
        number = next(
            (i for i, cell in enumerate(source.cells, start=1) if cell.source == error.source), 0
        )
        first = error.source.strip().partition("\n")[0]
        raise NotebookError(
            f"{path.name} failed in cell {number} ({first}): {error.ename}: {error.evalue}"
        ) from None
    except DeadKernelError:
        raise NotebookError(
            f"The kernel of {path.name} died, perhaps for lack of memory."
        ) from None
    except RuntimeError as error:
        if not str(error).startswith("Kernel"):  # "died before replying", or "didn't respond"
            raise
        raise NotebookError(
            f"The kernel of {path.name} did not start: {kernel.last_words(log) or error}. Run "
            f"'{Path(sys.executable).name} -m ipykernel_launcher' to see more. Look at your "
            "IPython profile, or install the book extra again."
        ) from None


def is_progress(text: str) -> bool:
    """A bar redraws one line, and never ends it."""
    return text.startswith("\r") and "\n" not in text


def _tidy(notebook: Any) -> Any:
    """Without progress bars, timings and paths; and with the parameters cells off the page."""
    del notebook.metadata["papermill"]
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        tags = set(cell.metadata.get("tags", []))
        if {"parameters", "injected-parameters"} & tags and "remove-cell" not in tags:
            cell.metadata.tags.append("remove-cell")
        if cell.cell_type == "code":
            cell.outputs = [
                output for output in cell.outputs if not is_progress(output.get("text", ""))
            ]
    return notebook
