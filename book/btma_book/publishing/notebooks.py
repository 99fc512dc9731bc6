"""Execute one notebook with papermill."""

import logging
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

from btma.errors import BtmaError, OptionError
from btma_book.publishing import kernel
from btma_book.publishing.forking import Parent


class NotebookError(BtmaError):
    """A cell failed, or the kernel did."""


def read(path: Path) -> Any:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise OptionError(f"{str(path)!r} is not a Jupyter notebook.") from None


def execute(
    path: Path, values: dict[str, Any], environment: dict[str, str], parent: Parent | None = None
) -> Any:
    """The executed notebook. Nothing is written, so a failure leaves no half-run file.

    The kernel's standard error, with the runner's progress bar, is copied to this process's.
    """
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # we report failures ourselves
    source = read(path)
    source.metadata.papermill = {}
    with tempfile.TemporaryFile() as log:
        try:
            executed = papermill.execute_notebook(
                source,
                output_path=None,
                parameters=values,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                stderr_file=sys.stderr,
                kernel_manager_class=kernel.manager(environment, log, parent),
            )
        except papermill.PapermillExecutionError as error:
            cells = [cell.source for cell in source.cells]
            number = cells.index(error.source) + 1 if error.source in cells else 0
            first = error.source.strip().partition("\n")[0]
            cause = f"{error.ename}: {error.evalue or _failed_line(error.traceback)}"
            message = f"{path.name} failed in cell {number} ({first}): {cause}"
        except DeadKernelError:
            message = f"The kernel of {path.name} died, perhaps for lack of memory."
        except RuntimeError as error:
            if not str(error).startswith("Kernel"):  # "died before replying", or "didn't respond"
                raise
            message = (
                f"The kernel of {path.name} did not start: {kernel.last_line(log) or error}. Run "
                f"'{Path(sys.executable).name} -m ipykernel_launcher' to see more. Look at your "
                "IPython profile, or install the book extra again."
            )
        else:
            return _tidy(executed)
    raise NotebookError(message)


def _failed_line(traceback: list[str]) -> str:
    """The cell's line that raised, for an error that has no message, as most assertions do."""
    plain = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(traceback))  # IPython colours it
    marked = re.search(r"^-+> *\d+ +(.*)", plain, re.MULTILINE)
    return marked[1] if marked else ""


def _is_progress(text: str) -> bool:
    """Whether text is a progress bar, which redraws one line and never ends it."""
    return text.startswith("\r") and "\n" not in text


def _tidy(notebook: Any) -> Any:
    """Remove the notebook's progress bars, timings and paths, and hide its parameters."""
    del notebook.metadata["papermill"]
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        tags = set(cell.metadata.get("tags", []))
        if {"parameters", "injected-parameters"} & tags and "remove-cell" not in tags:
            cell.metadata.tags.append("remove-cell")
        if cell.cell_type == "code":
            cell.outputs = [out for out in cell.outputs if not _is_progress(out.get("text", ""))]
    return notebook
