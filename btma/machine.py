"""What btma needs of the computer: a cache folder, memory, threads, optional packages."""

import contextlib
import functools
import importlib
import os
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import platformdirs
import threadpoolctl

from btma.errors import BtmaError, TooLargeError

_ALWAYS_FITS = 100e6  # bytes; asking the system would cost more than a small fit does


def cache_folder() -> Path:
    """The folder named by BTMA_CACHE_DIR, or else the user's cache."""
    return Path(os.environ.get("BTMA_CACHE_DIR") or platformdirs.user_cache_dir("btma"))


def free_memory() -> float:
    """Free bytes, within the container's limit if there is one."""
    import psutil

    free = float(psutil.virtual_memory().available)
    try:
        return min(free, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return free


def check_memory(needed: float, what: str, cure: str) -> None:
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free. {cure}"
        )


@contextlib.contextmanager
def blas_threads_for(multiplications: float) -> Iterator[None]:
    """One thread for a small job: more gain nothing, and on a busy machine cost tenfold."""
    # threadpoolctl's own context manager would take a tenth of a small fit's time.
    before = [(blas, blas.get_num_threads()) for blas in _blas() if multiplications < 1e9]
    lowered = [(blas, threads) for blas, threads in before if threads > 1]
    for blas, _ in lowered:
        blas.set_num_threads(1)
    try:
        yield
    finally:
        for blas, threads in lowered:
            blas.set_num_threads(threads)


@functools.cache
def _blas() -> list[Any]:
    return threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BtmaError(
            f'{purpose} needs {module}. In a clone of btma, run: pip install ".[{extra}]"'
        ) from error
