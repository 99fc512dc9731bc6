"""The Jupyter kernels that run the notebooks."""

import contextlib
import os
import sys
import uuid
import weakref
from typing import IO, Any

import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner

from btma.machine import is_watched
from btma_book.publishing.forking import Parent

# Collecting every library's objects at exit takes half a second, and frees nothing that matters.
_QUICK_EXIT = "__import__('atexit').register(__import__('gc').freeze);"
_RUNNING: weakref.WeakSet[Any] = weakref.WeakSet()


def settings(environment: dict[str, str]) -> dict[str, str]:
    """The environment variables of a kernel: btma's defaults, and then `environment`."""
    # A backend chosen for scripts would keep the figures out of the notebook.
    inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    return inline | {"BTMA_PROGRESS": str(int(is_watched()))} | environment


def manager(
    environment: dict[str, str], log: IO[bytes], parent: Parent | None
) -> type[AsyncKernelManager]:
    """The class that papermill starts a kernel with.

    What the kernel prints outside any cell goes to `log`. A kernel that is forked from `parent` has
    the parent's environment, and not `environment`.
    """
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    command += ["--log-level=ERROR", f"--IPKernelApp.code_to_run={_QUICK_EXIT}"]
    escaped = {name: value.replace("$", "$$") for name, value in settings(environment).items()}
    spec = KernelSpec(argv=command, language="python", env=escaped)

    class Provisioner(LocalProvisioner):
        """Forks the kernel from the parent if it can, and otherwise starts it as usual."""

        async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
            log_path = f"/proc/{os.getpid()}/fd/{log.fileno()}"
            forked: Any = parent.fork(cmd[3:], log_path) if parent else None
            if forked is None:
                return await super().launch_kernel(cmd, **options, stderr=log)
            self.process, self.pid, self.pgid = forked, forked.pid, forked.pid
            return self.connection_info

    class ThisInterpreter(AsyncKernelManager):
        """Whatever kernels are installed, only this one is sure to have btma."""

        kernel_spec = spec

        def __init__(self, **options: Any) -> None:
            super().__init__(**options, **_address(), shutdown_wait_time=1.0)
            self.provisioner = Provisioner(kernel_spec=spec, parent=self)
            _RUNNING.add(self)

    return ThisInterpreter


def _address() -> dict[str, str]:
    """Where a kernel listens. Another process may take a TCP port before the kernel has bound it.

    The build would then hang. So on Linux it gets sockets with a new name, which need no file.
    """
    return {"transport": "ipc", "ip": f"@btma-{uuid.uuid4()}"} if sys.platform == "linux" else {}


def last_line(log: IO[bytes]) -> str:
    """The last line of a kernel's log."""
    log.seek(0)
    return log.read().decode(errors="replace").strip().rpartition("\n")[2][:300]


def kill_all() -> None:
    """Stop every running notebook, and its workers."""
    for each in list(_RUNNING):
        with contextlib.suppress(AttributeError, psutil.Error):  # not yet started, or gone
            kernel = psutil.Process(each.provisioner.process.pid)
            for process in [*kernel.children(recursive=True), kernel]:
                process.terminate()
