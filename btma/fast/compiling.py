"""Compile a loop on first use, and keep its machine code in the user's cache."""

import functools
import hashlib
import os
import tempfile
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


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls. Its callers' cache holds it."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """As `helper`, for one so short that a call would cost as much as its work."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and cache it."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "compiled", _sources())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # numba would write into the package, so each process compiles instead
        return helper(function)
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)  # it is read only here
    cached = numba.njit(cache=True, **_OPTIONS)(function)
    config.CACHE_DIR = theirs
    return cast(Function, cached)


@functools.cache
def _sources() -> str:
    """A digest of all that a loop may call or read. numba watches only the loop's own file."""
    package = Path(__file__).parents[1]
    files = sorted([*package.glob("fast/*.py"), *package.glob("core/*.py")])
    files.append(package / "extensions/glm/newton.py")
    return hashlib.sha1(b"".join(file.read_bytes() for file in files)).hexdigest()
