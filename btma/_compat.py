"""Old module names and old pickles. Nothing else in the library knows of them.

`btma --help` loads this file, so it imports NumPy and the rest of btma only within functions.
"""

import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

# An old module or package, and the modules that now hold its names. "btma." is left out.
HOMES = {
    "interface": "",
    "interface.aliases": "formula.aliases",
    "interface.arrays": "formula.from_arrays",
    "interface.encoder": "formula.encoder",
    "interface.families": "model.glm",
    "interface.language": "formula.language",
    "interface.out_of_bag": "model.out_of_bag",
    "interface.presenting": "",
    "interface.presenting.comparison": "model.comparison",
    "interface.presenting.summary": "report.summary",
    "interface.summary": "report.summary",
    "interface.result": "model.result",
    "interface.roles": "formula.roles",
    "stats": "",
    "stats.averaging": "model.averaging",
    "stats.baselines": "extensions.baselines",
    "stats.candidates": "extensions.terms",
    "stats.clusters": "extensions.clusters",
    "stats.glm": "",
    "stats.glm.average": "extensions.glm.average",
    "stats.glm.inference": "extensions.glm.inference",
    "stats.least_squares": "core.least_squares",
    "stats.limit": "core.algorithm_2",
    "stats.oob": "",
    "stats.oob.average": "extensions.oob.average",
}
for _name in ("computed", "design", "expression", "lags"):
    HOMES[f"interface.language.{_name}"] = f"formula.language.{_name}"


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name.removeprefix("btma.") in HOMES and name.startswith("btma."):
            return importlib.machinery.ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            for home in HOMES[module.__name__[5:]].split():
                return getattr(importlib.import_module(f"btma.{home}"), name)
            raise AttributeError(name)

        module.__dict__["__getattr__"] = find


sys.meta_path.insert(0, _Finder())
