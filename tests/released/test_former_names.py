"""Of the modules that earlier releases had, only the classes that pickles name are left."""

import importlib

import pytest

import btma
from btma import _compat


@pytest.mark.parametrize("old", _compat.MOVED)
def test_a_class_that_has_moved_is_found(old):
    module, _, name = f"btma.{old}".rpartition(".")
    found = getattr(importlib.import_module(module), name)
    assert f"{found.__module__}.{found.__name__}" == f"btma.{_compat.MOVED[old]}"


def test_nothing_else_is():
    from btma.interface.families import FamilyFit

    assert FamilyFit is btma.Fit
    with pytest.raises(ImportError, match="simulate_limit"):
        from btma.stats.limit import simulate_limit  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("btma.interface.fitting")
