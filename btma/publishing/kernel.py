"""The Jupyter kernels that run the notebooks."""

import contextlib
import os
import sys
import weakref
from typing import IO, Any

import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from btma.machine import is_watched
from btma.publishing.forking import Parent

# Collecting every library's objects at exit takes half a second, and frees nothing that matters.
_QUICK_EXIT = "__import__('atexit').register(__import__('gc').freeze);"
_RUNNING: weakref.WeakSet[Any] = weakref.WeakSet()


def settings(environment: dict[str, str]) -> dict[str, str]:
    # A backend chosen for scripts would keep the figures out of the notebook.
    inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    return inline | {"BTMA_PROGRESS": str(int(is_watched()))} | environment


def manager(
    environment: dict[str, str], log: IO[bytes], parent: Parent | None
) -> type[AsyncKernelManager]:
    """What its kernel prints outside any cell goes to the log. A parent has its own environment."""
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    command += ["--log-level=ERROR", f"--IPKernelApp.code_to_run={_QUICK_EXIT}"]

    class ThisInterpreter(AsyncKernelManager):
        """Whatever kernels are installed, only this one is sure to have btma."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options, shutdown_wait_time=1.0)
            _RUNNING.add(self)

        @property
        def kernel_spec(self) -> KernelSpec:
            escaped = {
                name: value.replace("$", "$$") for name, value in settings(environment).items()
            }
            return KernelSpec(argv=command, language="python", env=escaped)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options, stderr=log)

        async def _async_launch_kernel(self, kernel_cmd: list[str], **options: Any) -> None:
            file = f"/proc/{os.getpid()}/fd/{log.fileno()}"
            if not (parent and (forked := parent.fork(kernel_cmd[3:], file))):
                return await super()._async_launch_kernel(kernel_cmd, **options)
            provisioner: Any = self.provisioner
            provisioner.process, provisioner.pid, provisioner.pgid = forked, forked.pid, forked.pid

    return ThisInterpreter


def last_words(log: IO[bytes]) -> str:
    log.seek(0)
    return log.read().decode(errors="replace").strip().rpartition("\n")[2][:300]


def kill_all() -> None:
    """Stop every running notebook, and its workers."""
    for each in list(_RUNNING):
        with contextlib.suppress(AttributeError, psutil.Error):  # not yet started, or gone
            kernel = psutil.Process(each.provisioner.process.pid)
            for process in [*kernel.children(recursive=True), kernel]:
                process.terminate()
