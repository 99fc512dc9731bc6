"""Compile a loop on first use, and keep its machine code in a cache that may fail harmlessly."""

import contextlib
import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

from btma.machine import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """The cache is the user's: an installed package is never written to."""
    config: Any = numba.config
    if config.DISABLE_JIT:
        return function
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    jit: Any = numba.njit(fastmath={"contract", "reassoc"}, **options)
    kernel = jit(function)
    theirs = config.CACHE_DIR
    config.CACHE_DIR = folder = theirs or str(cache_folder() / "compiled")
    with contextlib.suppress(Exception):  # with no cache, each process compiles
        Path(folder).mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            cache: Any = caching.FunctionCache(function)
            # Where the folder will not do, numba falls back on the package's own.
            if Path(cache.cache_path).resolve().is_relative_to(Path(folder).resolve()):
                cache._cache_file = _Checked(cache._cache_file, _helpers(function))
                kernel._cache = _Forgiving(cache)
    config.CACHE_DIR = theirs
    return cast(Function, kernel)


def _helpers(function: Any) -> bytes:
    """The source of btma's modules that it may call. numba watches only the function's own file."""
    names = {str(getattr(each, "__module__", "")) for each in function.__globals__.values()}
    ours = sorted(name for name in names - {function.__module__} if name.startswith("btma."))
    return b"".join(Path(inspect.getfile(sys.modules[name])).read_bytes() for name in ours)


class _Forgiving:
    """numba's cache, where an entry that cannot be read or written is only a miss."""

    def __init__(self, cache: Any) -> None:
        self.cache, self.cache_path, self.flush = cache, cache.cache_path, cache.flush

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self.cache.load_overload(*arguments)
        except Exception:  # unpickling damaged bytes can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            self.cache.save_overload(*arguments)


class _Checked:
    """numba's files, with a checksum: damaged machine code would crash, or compute nonsense."""

    def __init__(self, files: Any, helpers: bytes) -> None:
        self.files, self.flush, self.helpers = files, files.flush, helpers

    def save(self, key: Any, entry: Any) -> None:
        content = serialize.dumps(entry)
        self.files.save(key, (self._checksum(key, content), content))

    def load(self, key: Any) -> Any:
        if (stored := self.files.load(key)) is None:
            return None
        checksum, content = stored
        return pickle.loads(content) if checksum == self._checksum(key, content) else None

    def _checksum(self, key: Any, content: bytes) -> bytes:
        return hashlib.sha256(str(key).encode() + self.helpers + content).digest()
