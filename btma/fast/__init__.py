"""Compiled twins of a few plain functions, and the one place that chooses between them.

A twin takes and returns what its plain function does, and agrees with it but for rounding. It is
several times as fast, but a process must first load numba, and the first ever must compile it. So
a process starts on the plain functions, and turns to the twins once its fits add up to a long job.
The choice rests on sizes and never on a clock, so a program chooses alike each time that it runs.

BTMA_COMPILE=always or never overrides it. Without numba, the plain functions do all of the work.
This file imports neither numba nor NumPy.
"""

import contextlib
import functools
import importlib
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import ModuleType
from typing import Any, TypeVar, cast

from btma.errors import BtmaError, check_choice

Plain = TypeVar("Plain", bound=Callable[..., Any])

LONG_JOB = 2e8  # work, as `add_work` counts it; a second or two on the plain functions
_mode: ContextVar[str | None] = ContextVar("mode", default=None)
_work = 0.0


def has_twin(module: str) -> Callable[[Plain], Plain]:
    """Mark a function whose twin has its name, in that `module`. It takes no keywords."""

    def mark(plain: Plain) -> Plain:
        @functools.wraps(plain)
        def plain_or_twin(*arguments: Any) -> Any:
            current = _current_mode()
            is_wanted = current == "always" or (current == "auto" and _work >= LONG_JOB)
            twins = _load(module) if is_wanted else None
            return (getattr(twins, plain.__name__) if twins else plain)(*arguments)

        return cast(Plain, plain_or_twin)

    return mark


def add_work(amount: float) -> None:
    """Note that a fit begins. A linear fit's work is its rows × candidates × resamples."""
    global _work
    _work += amount


@contextlib.contextmanager
def mode(name: str) -> Iterator[None]:
    """Within this block, act as if BTMA_COMPILE were "auto", "always" or "never"."""
    token = _mode.set(name)
    try:
        yield
    finally:
        _mode.reset(token)


def for_long_job() -> contextlib.AbstractContextManager[None]:
    """Within this block, use the twins from the start, unless BTMA_COMPILE forbids them."""
    return mode("never" if _current_mode() == "never" else "always")


def require(module: str, purpose: str) -> ModuleType:
    """A compiled module that has no plain twin. `purpose` names what needs it, for the error."""
    if loaded := _load(module):
        return loaded
    raise BtmaError(f"{purpose} needs numba, which cannot be imported. Run: pip install numba")


def _current_mode() -> str:
    return _mode.get() or _default_mode()


@functools.cache
def _default_mode() -> str:
    name = os.environ.get("BTMA_COMPILE") or "auto"
    check_choice("BTMA_COMPILE", name, ("auto", "always", "never"))
    return name


@functools.cache
def _load(module: str) -> ModuleType | None:
    try:
        importlib.import_module("numba")
    except ImportError:  # also raised by a numba that is too old for the NumPy beside it
        return None
    return importlib.import_module(module)
