"""Finished units of work on disk, keyed by code, data and parameters."""

import contextlib
import functools
import hashlib
import importlib.metadata
import inspect
import io
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np

import btma
from btma.machine import cache_folder

Arrays = dict[str, np.ndarray]
_NUMERICAL = ("numpy", "scipy", "numba", "quadprog", "scikit-learn")


@functools.cache
def library_fingerprint() -> str:
    """Changes with any source or data file of btma, and with the libraries that compute for it."""
    package = Path(btma.__file__).parent
    digest = hashlib.sha256()
    for file in sorted(each for each in package.rglob("*") if each.suffix in (".py", ".csv")):
        digest.update(file.relative_to(package).as_posix().encode() + file.read_bytes())
    digest.update(repr([importlib.metadata.version(name) for name in _NUMERICAL]).encode())
    return digest.hexdigest()


def study_folder(study: Callable[..., Any], seed: int, parameters: dict[str, Any]) -> Path:
    # A study defined in a notebook is pickled with its code; one in a module, by name only.
    file = getattr(inspect.getmodule(study), "__file__", None)
    code = cloudpickle.dumps(study), Path(file).read_bytes() if file else b""
    key = joblib.hash((library_fingerprint(), code, seed, sorted(parameters.items())), "sha1")
    return cache_folder() / "runs" / f"{study.__name__.strip('<>')}-{key}"


def load(path: Path) -> Arrays | None:
    """The arrays, or None if the entry is absent or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, archive = content[:32], content[32:]
    if checksum != hashlib.sha256(path.name.encode() + archive).digest():
        return None
    return dict(np.load(io.BytesIO(archive), allow_pickle=False))


def store(path: Path, arrays: Arrays) -> None:
    """Write an entry whole or not at all. A cache that cannot be written only costs time."""
    content: dict[str, Any] = arrays
    np.savez(archive := io.BytesIO(), **content)
    checksum = hashlib.sha256(path.name.encode() + archive.getvalue()).digest()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as file:
            file.write(checksum + archive.getvalue())
        Path(file.name).replace(path)
