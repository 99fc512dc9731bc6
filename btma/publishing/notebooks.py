"""Execute one notebook with papermill."""

import logging
import sys
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from btma.errors import BtmaError, OptionError


class NotebookError(BtmaError):
    """A cell failed."""


def read(path: Path) -> Any:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise OptionError(f"{str(path)!r} is not a Jupyter notebook.") from None


def execute(path: Path, values: dict[str, Any], environment: dict[str, str]) -> Any:
    """The executed notebook. Nothing is written, so a failure leaves no half-run file."""

    class ThisInterpreter(AsyncKernelManager):
        """Whatever kernels are installed, only this one is sure to have btma."""

        @property
        def kernel_spec(self) -> KernelSpec:
            command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            # A backend chosen for scripts would keep the figures out of the notebook.
            inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
            escaped = {name: value.replace("$", "$$") for name, value in environment.items()}
            return KernelSpec(
                argv=[*command, "--log-level=ERROR"], language="python", env=inline | escaped
            )

    logging.getLogger("papermill").setLevel(logging.ERROR)
    source = read(path)
    source.metadata.papermill = {}
    try:
        notebook = papermill.execute_notebook(
            source,
            None,
            values,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            stderr_file=sys.stderr,  # brings the runner's progress bar to the terminal
            kernel_manager_class=ThisInterpreter,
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
    return _tidy(notebook)


def _tidy(notebook: Any) -> Any:
    """Without progress bars, timings and paths; and with the parameters cells off the page."""
    del notebook.metadata["papermill"]
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if {"parameters", "injected-parameters"} & set(cell.metadata.get("tags", [])):
            cell.metadata.tags.append("remove-cell")
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_progress(output)]
    return notebook


def _is_progress(output: Any) -> bool:
    if output.get("name") != "stderr":
        return False
    return all(
        "rep/s" in line or "s/rep" in line or not line.strip() for line in output.text.splitlines()
    )
