"""What btma needs of the computer: a cache folder, memory, threads, optional packages."""

import contextlib
import functools
import importlib
import math
import os
import re
import sys
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import TypeVar

import platformdirs
import threadpoolctl

from btma.errors import BtmaError, TooLargeError

Item = TypeVar("Item")

_ALWAYS_FITS = 100e6  # bytes; asking the system would cost more than a small fit does


def cache_folder() -> Path:
    """The folder named by BTMA_CACHE_DIR, or else the user's cache."""
    return Path(os.environ.get("BTMA_CACHE_DIR") or platformdirs.user_cache_dir("btma"))


def free_memory() -> float:
    """Free bytes, within the limits of this process and of its container."""
    import psutil

    return max(0.0, min([psutil.virtual_memory().available, *_under_ulimit(), *_under_cgroups()]))


def _under_ulimit() -> Iterator[float]:
    """The bytes left under each of the process's own limits."""
    import psutil

    if sys.platform == "win32":
        return
    import resource

    used = psutil.Process().memory_info()
    for kind, held in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - getattr(used, held, 0)


def _under_cgroups(root: Path = Path("/")) -> Iterator[float]:
    """The room in each control group that holds this process, from its own up to the top."""
    try:
        groups = [line.split(":", 2) for line in _text(root / "proc/self/cgroup").splitlines()]
    except OSError:
        return
    for _, controllers, group in groups:
        if not controllers:
            mount, limit, usage, cached = "", "max", "current", r"^(?:in)?active_file (\d+)"
        elif "memory" in controllers.split(","):
            mount, limit, usage = "memory", "limit_in_bytes", "usage_in_bytes"
            cached = r"^total_(?:in)?active_file (\d+)"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / mount / each for each in (own, *own.parents)):
            room = math.inf
            with contextlib.suppress(OSError, ValueError):  # no such group here, or "max"
                room = float(_text(folder / f"memory.{limit}"))
                # Cached files count as used, but give way.
                reclaimable = sum(map(int, re.findall(cached, _text(folder / "memory.stat"), re.M)))
                room -= max(0, int(_text(folder / f"memory.{usage}")) - reclaimable)
            yield room


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def check_memory(needed: float, what: str, cure: str) -> None:
    """Raise TooLargeError if `what` needs more bytes than are free."""
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free. {cure}"
        )


def blas_threads_for(multiplications: float) -> contextlib.AbstractContextManager[int | None]:
    """A context that limits BLAS to one thread if the job is small.

    More threads gain nothing there, and on a busy machine cost tenfold. For a tiny job, BLAS keeps
    to one by itself.
    """
    return one_blas_thread() if 1e5 < multiplications < 4e9 else contextlib.nullcontext()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[int]:
    """Limit BLAS to one thread, and give the number of threads that this frees for the caller.

    The limit is the whole process's, so it would override those of the program's other threads.
    While there are any, BLAS is left as it is. Daemons, such as Jupyter's, do not count.
    """
    allowed = max((each.num_threads for each in _blas().lib_controllers), default=1)
    others = set(threading.enumerate()) - {threading.current_thread()}
    if allowed == 1 or not all(thread.daemon for thread in others):
        yield 1
        return
    with _blas().limit(limits=1):
        yield allowed


@functools.cache
def _blas() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


def is_watched() -> bool:
    """Whether a progress bar would be seen in a terminal or a notebook, and not fill a log."""
    if os.environ.get("BTMA_PROGRESS") == "0":
        return False
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def progress(items: Iterable[Item], name: str, total: int | None = None) -> Iterable[Item]:
    """The items, with a progress bar if someone is watching and they take over two seconds."""
    if not is_watched():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=name, total=total, delay=2, leave=False)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BtmaError(
            f'{purpose} needs {module}, from the extra "{extra}". In a clone of btma, run: '
            f'pip install ".[{extra}]". With its wheel, put the wheel\'s name for the dot.'
        ) from error
