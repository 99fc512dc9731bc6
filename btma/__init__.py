"""Bootstrap model averaging for regression, and the methods it is compared with."""

import importlib
from typing import TYPE_CHECKING, Any

from btma.errors import (
    BtmaError,
    BtmaWarning,
    DataError,
    OptionError,
    SingularResampleError,
    TooLargeError,
)

if TYPE_CHECKING:
    from btma import datasets
    from btma.files import read_table
    from btma.interface.comparing import compare
    from btma.interface.fitting import fit, fit_arrays
    from btma.interface.presenting.comparison import Comparison
    from btma.interface.result import Fit
    from btma.stats.limit import LimitDraws, simulate_limit

__version__ = "0.1.0"
__all__ = [
    "BtmaError",
    "BtmaWarning",
    "Comparison",
    "DataError",
    "Fit",
    "LimitDraws",
    "OptionError",
    "SingularResampleError",
    "TooLargeError",
    "compare",
    "datasets",
    "fit",
    "fit_arrays",
    "read_table",
    "simulate_limit",
]

# These load on first use: NumPy, pandas and numba take a second, which `btma --help` can spare.
_HOMES = {
    "Comparison": "interface.presenting.comparison",
    "Fit": "interface.result",
    "LimitDraws": "stats.limit",
    "compare": "interface.comparing",
    "fit": "interface.fitting",
    "fit_arrays": "interface.fitting",
    "read_table": "files",
    "simulate_limit": "stats.limit",
}
_MODULES = ("datasets", "files", "machine", "sklearn")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"btma.{_HOMES[name]}"), name)
    elif name in _MODULES:
        importlib.import_module(f"btma.{name}")
    elif name in ("interface", "stats"):  # with their modules, as attributes
        __getattr__("compare")
    else:
        raise AttributeError(f"module 'btma' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
