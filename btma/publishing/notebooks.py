"""Execute one notebook with papermill."""

import contextlib
import logging
import sys
import weakref
from pathlib import Path
from typing import Any

import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from btma.errors import BtmaError, OptionError

_KERNELS: weakref.WeakSet[Any] = weakref.WeakSet()


class NotebookError(BtmaError):
    """A cell failed."""


def read(path: Path) -> Any:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise OptionError(f"{str(path)!r} is not a Jupyter notebook.") from None


def execute(
    path: Path, values: dict[str, Any], environment: dict[str, str], progress: Any = None
) -> Any:
    """The executed notebook. Nothing is written, so a failure leaves no half-run file.

    The kernel's standard error, with the runner's progress bar, is copied to `progress`.
    """

    class ThisInterpreter(AsyncKernelManager):
        """Whatever kernels are installed, only this one is sure to have btma."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options, shutdown_wait_time=1.0)
            _KERNELS.add(self)

        @property
        def kernel_spec(self) -> KernelSpec:
            command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            # A backend chosen for scripts would keep the figures out of the notebook.
            inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
            escaped = {name: value.replace("$", "$$") for name, value in environment.items()}
            return KernelSpec(
                argv=[*command, "--log-level=CRITICAL"], language="python", env=inline | escaped
            )

    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # we report failures ourselves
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
            stderr_file=progress or sys.stderr,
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


def kill_kernels() -> None:
    """Stop every running notebook, and its workers."""
    for manager in list(_KERNELS):
        with contextlib.suppress(AttributeError, psutil.Error):  # not yet started, or gone
            kernel = psutil.Process(manager.provisioner.process.pid)
            for process in [*kernel.children(recursive=True), kernel]:
                process.terminate()


def is_progress(text: str) -> bool:
    """A bar redraws one line, and never ends it."""
    return text.startswith("\r") and "\n" not in text


def _tidy(notebook: Any) -> Any:
    """Without progress bars, timings and paths; and with the parameters cells off the page."""
    del notebook.metadata["papermill"]
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if {"parameters", "injected-parameters"} & set(cell.metadata.get("tags", [])):
            cell.metadata.tags.append("remove-cell")
        if cell.cell_type == "code":
            cell.outputs = [
                output for output in cell.outputs if not is_progress(output.get("text", ""))
            ]
    return notebook
