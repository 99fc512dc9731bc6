"""What a chapter's first cell uses to accept its parameters, or to refuse them with their range.

Plain papermill passes `-p sizes 50,100` as text, and `-p sizes 50` as a number. Each function takes
a value in such a form too, and returns it in the type that the chapter needs.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any, TypeVar

from btma.errors import OptionError, check_choice
from btma_book.choices import split_list

T = TypeVar("T")
MOST = 10**6  # of rows, columns or draws, where a chapter sets no lower limit


def whole(name: str, value: Any, least: int, most: int = MOST, why: str = "") -> int:
    """The value as a whole number, from `least` to `most`. `why` is a sentence for the refusal."""
    found = _as_number(value)
    if not (least <= found <= most and found.is_integer()):
        limits = f"of at least {least}" if found < most == MOST else f"from {least} to {most:,}"
        why = "" if found > most == MOST else why
        raise OptionError(f"{name} must be a whole number {limits}, not {value!r}. {why}".strip())
    return int(found)


def number(
    name: str,
    value: Any,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    most: float = math.inf,
    below: float = math.inf,
    why: str = "",
) -> float:
    """The value as a finite number. It may equal `least` or `most`, but not `above` or `below`."""
    found = _as_number(value)
    if not (least <= found <= most and above < found < below):
        bounds = {"at least": least, "above": above, "at most": most, "below": below}
        limits = " and ".join(f"{w} {b:g}" for w, b in bounds.items() if math.isfinite(b))
        wanted = f"a number that is {limits or 'finite'}"
        raise OptionError(f"{name} must be {wanted}, not {value!r}. {why}".strip())
    return found


def choice(name: str, value: Any, known: Sequence[str]) -> str:
    """The value, which must be one of the `known` names."""
    check_choice(name, value, known)
    return value


def wholes(name: str, values: Any, least: int, most: int = MOST, why: str = "") -> list[int]:
    """A list of whole numbers, each as `whole` takes it."""
    return _each(name, values, lambda label, item: whole(label, item, least, most, why))


def numbers(name: str, values: Any, **limits: Any) -> list[float]:
    """A list of numbers, each as `number` takes it."""
    return _each(name, values, lambda label, item: number(label, item, **limits))


def choices(name: str, values: Any, known: Sequence[str]) -> list[str]:
    """A list of names, each of which must be `known`."""
    return _each(name, values, lambda label, item: choice(label, item, known))


def _each(name: str, values: Any, accept: Callable[[str, Any], T]) -> list[T]:
    """The accepted items in their given order, each once. A lone value is a list of one."""
    if isinstance(values, str):
        values = split_list(values)
    items = list(values) if isinstance(values, Iterable) else [values]
    if not items:
        raise OptionError(f"{name} must list at least one value.")
    return list(dict.fromkeys(accept(f"Each of {name}", item) for item in items))


def _as_number(value: Any) -> float:
    """The value as a float, or NaN, which is in no range, if it is not a number."""
    if isinstance(value, Real | str) and not isinstance(value, bool):
        with contextlib.suppress(ValueError):
            return float(value)
    return math.nan
