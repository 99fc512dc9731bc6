"""Compile a loop on first use, and keep its machine code in a cache that may fail harmlessly."""

import contextlib
import functools
import hashlib
import os
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from btma.machine import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "nogil": True,
    "fastmath": {"contract", "reassoc"},
}
_SETTING = threading.Lock()  # numba's cache folder is one setting for all threads


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls. Its callers' cache holds it."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """As `helper`, for one so short that a call would cost as much as its work."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and cache it."""
    config: Any = numba.config
    return function if config.DISABLE_JIT else cast(Function, _Cached(function))


class _Cached:
    """numba's own cache, in a folder that carries a checksum.

    Damaged machine code would crash, or compute nonsense, so a folder that fails the check is
    emptied. It is the user's folder: an installed package is never written to.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.n_sealed = function, 0
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "compiled")
        self.folder = root / f"{function.__name__}_{_sources()}"

    @functools.cached_property
    def kernel(self) -> Any:
        config: Any = numba.config
        with _SETTING:
            theirs = config.CACHE_DIR
            try:
                self._open_folder()
                config.CACHE_DIR = str(self.folder)
                return numba.njit(cache=True, **_OPTIONS)(self.function)
            except (OSError, RuntimeError):  # with no cache, each process compiles
                return helper(self.function)
            finally:
                config.CACHE_DIR = theirs

    def __call__(self, *arguments: Any) -> Any:
        try:
            result = self.kernel(*arguments)
        except OSError:  # from the cache, before the loop has run: the disk is full, say
            self.kernel = helper(self.function)
            return self.kernel(*arguments)
        if len(self.kernel.overloads) > self.n_sealed:
            self.n_sealed = len(self.kernel.overloads)
            if self.kernel.stats.cache_path and self.kernel.stats.cache_misses:
                with contextlib.suppress(OSError):
                    (self.folder / "checksum").write_bytes(self._checksum())
        return result

    def _open_folder(self) -> None:
        """Leave the folder sound or empty. Raises OSError if it cannot be written."""
        is_sound = False
        with contextlib.suppress(OSError):
            is_sound = (self.folder / "checksum").read_bytes() == self._checksum()
        if not is_sound and any(self.folder.glob("*/*.nb[ic]")):
            shutil.rmtree(self.folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        if not os.access(self.folder, os.W_OK):  # numba would fall back on the package's own
            raise PermissionError(self.folder)

    def _checksum(self) -> bytes:
        digest = hashlib.sha256()
        for file in sorted(self.folder.glob("*/*.nb[ic]")):
            digest.update(file.name.encode() + file.read_bytes())
        return digest.digest()


@functools.cache
def _sources() -> str:
    """A digest of all that a loop may call or read. numba watches only the loop's own file."""
    package = Path(__file__).parents[1]
    files = sorted([*package.glob("fast/*.py"), *package.glob("core/*.py")])
    files.append(package / "extensions/glm/newton.py")
    return hashlib.sha1(b"".join(file.read_bytes() for file in files)).hexdigest()
