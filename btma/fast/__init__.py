"""Compiled twins of a few plain functions, and the one place that chooses between them.

A twin takes and returns what its plain function does, and agrees with it but for rounding. It is
several times as fast, but a process must first load numba, and the first ever must compile it. So
a process starts on the plain functions. It turns to the twins in a fit that is long by itself, or
once its earlier fits add up to the time that loading takes. The choice rests on the sizes of the
arrays and never on a clock, so a program makes the same choices each time that it runs.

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
from typing import Any, NamedTuple, TypeVar, cast

from btma.errors import BtmaError, check_choice

Plain = TypeVar("Plain", bound=Callable[..., Any])

_LONG_FIT, _LOADING = 2.0, 0.5  # seconds
_mode: ContextVar[str | None] = ContextVar("mode", default=None)
_seconds = {"this fit": 0.0, "earlier": 0.0}  # that the plain functions took, or would have


class Twin(NamedTuple):
    """Where a twin is, and roughly the seconds that the plain function takes for some arguments."""

    module: str
    seconds: Callable[..., float]


def _refitting(models: Any, count: int, share: float) -> float:
    (n_responses, k), n = models.design.fit.shape, models.design.n
    n_chains = 1 if models.nested else len(models)
    solving = n_chains * (4e-9 * k + 2e-8 * n_responses) * k**2
    return count * (4e-9 * n * k + solving) + 2e-4 * n_chains


def _fitting(response: Any, basis: Any, *_: Any) -> float:
    return 2e-4 + 1e-7 * basis.size


def _fitting_resamples(
    response: Any, basis: Any, _: Any, counts: Any, sizes: Any, *__: Any
) -> float:
    return len(counts) * len(sizes) * (1.6e-4 + 1e-8 * basis.size)


TWINS = {
    "Refitter": Twin("refits", _refitting),
    "deal": Twin("draws", lambda uniforms, totals, n: 2e-7 * len(uniforms)),
    "minimise_nested": Twin("simplex", lambda numerators, _: 2e-5 * len(numerators)),
    "fit_one": Twin("newton", _fitting),
    "fit_resamples": Twin("newton", _fitting_resamples),
    "mean_loss": Twin("newton", lambda _, basis, fits: 3e-8 * len(fits) * basis.shape[1]),
    "derivatives": Twin("newton", lambda _, basis, fits, __: 5e-9 * len(fits) * basis.size),
    "tuned_lasso": Twin("lasso", lambda X, *_: 1e-3 * X.shape[1]),
}


def has_twin(plain: Plain) -> Plain:
    """Mark a function or class that is in TWINS. Its arguments must be passed by position."""
    name, twin = plain.__name__, TWINS[plain.__name__]

    @functools.wraps(plain, updated=())
    def plain_or_twin(*arguments: Any) -> Any:
        if _should_compile(twin, arguments) and (module := _load(twin.module)):
            return getattr(module, name)(*arguments)
        return plain(*arguments)

    return cast(Plain, plain_or_twin)


def start_fit() -> None:
    """Note that a new fit begins."""
    _seconds["earlier"] += _seconds["this fit"]
    _seconds["this fit"] = 0.0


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


def _should_compile(twin: Twin, arguments: tuple[Any, ...]) -> bool:
    if (current := _current_mode()) != "auto":
        return current == "always"
    if _seconds["earlier"] >= _LOADING:
        return True
    _seconds["this fit"] += twin.seconds(*arguments)
    return _seconds["this fit"] >= _LONG_FIT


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
    return importlib.import_module(f"btma.fast.{module}")
