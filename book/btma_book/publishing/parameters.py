"""A notebook's parameters: read their defaults, and check new values before anything runs."""

import ast
import math
from collections.abc import Iterable, Sequence
from typing import Any

from btma.errors import OptionError, nearest
from btma_book.choices import split_list

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def defaults(notebook: Any) -> dict[str, Any]:
    """The literals assigned in the cell tagged `parameters`. Nothing is executed."""
    found = {}
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", []):
            try:
                statements: list[Any] = ast.parse(cell.source).body
                for line in statements:
                    (target,) = getattr(line, "targets", None) or [line.target]
                    found[target.id] = ast.literal_eval(line.value)
            except (SyntaxError, ValueError, AttributeError):
                raise OptionError(
                    "The parameters cell may only assign literals to names, such as n = 100."
                ) from None
    return found


def describe(known: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in known.items()) or "none"


def convert(known: dict[str, Any], given: Iterable[Sequence[str]]) -> dict[str, Any]:
    """Values from the command line, each as the type of its default."""
    values = {}
    for name, text in given:
        if name not in known:
            hint = nearest(name, known)
            hint = f"{hint} " if hint.startswith("Did") else ""
            choices = describe(known)
            raise OptionError(f"There is no parameter {name!r}. {hint}There are: {choices}.")
        try:
            values[name] = _like(known[name], text)
        except (ValueError, SyntaxError, KeyError):
            raise OptionError(
                f"{name} must be {_kind(known[name])}, such as {known[name]!r}, not {text!r}."
            ) from None
    return values


def _like(default: Any, text: str) -> Any:
    """The value of `text`, in the type of `default`."""
    if isinstance(default, list | tuple) and default and type(default[0]) in _KINDS:
        if not (items := split_list(text)):
            raise ValueError(text)
        example = 0.0 if float in map(type, default) else default[0]
        return [_like(example, item) for item in items]
    if isinstance(default, bool):
        return {"true": True, "false": False}[text.lower()]
    if isinstance(default, float) and not math.isfinite(float(text)):
        raise ValueError(text)
    return type(default)(text) if type(default) in _KINDS else ast.literal_eval(text)


def _kind(default: Any) -> str:
    """The type of `default`, in words."""
    if isinstance(default, list | tuple) and default:
        return f"a list, each item {_kind(default[0])}"
    return _KINDS.get(type(default), "a Python literal")
