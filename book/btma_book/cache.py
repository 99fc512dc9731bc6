"""Finished units of work on disk, keyed by code, data and parameters."""

import contextlib
import hashlib
import io
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np

from btma.errors import OptionError
from btma.extensions.families import FAMILIES
from btma.extensions.methods import METHODS
from btma.machine import cache_folder
from btma_book import fingerprints

Arrays = dict[str, np.ndarray]
_MEGABYTES = 500  # about six books at paper scale
_BLOCK = 4096  # bytes; the least that a file takes on most disks


def study_folder(study: Callable[..., Any], seed: int, parameters: dict[str, Any]) -> Path:
    """Where the units of this study are kept. Each also records the user's modules that it saw."""
    # What a notebook or a script defines is pickled with its code. That may be the study, one of
    # its parameters, or a method or a family that it names.
    code = cloudpickle.dumps(study), cloudpickle.dumps((METHODS, FAMILIES))
    arguments = [(name, cloudpickle.dumps(parameters[name])) for name in sorted(parameters)]
    key = joblib.hash((fingerprints.of_environment(), code, seed, arguments), "sha1")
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


def mark_used(folder: Path) -> None:
    _limit()  # a bad setting is refused before the work
    with contextlib.suppress(OSError):
        os.utime(folder)


def prune(sparing: Path) -> None:
    """Remove the studies and compiled code that were used longest ago, until the rest fits."""
    folders = []
    # Only names of our own making, as BTMA_CACHE_DIR may hold other things.
    for pattern in ("runs/*-" + "[0-9a-f]" * 40, "compiled/" + "[0-9a-f]" * 40):
        for folder in cache_folder().glob(pattern):
            with contextlib.suppress(OSError):  # others prune too
                files = (file for file in folder.rglob("*") if file.is_file())
                size = sum(-(-file.stat().st_size // _BLOCK) * _BLOCK for file in files)
                folders.append((folder.stat().st_mtime, size, folder))
    excess = sum(size for _, size, _ in folders) - _limit()
    for _, size, folder in sorted(folders):
        if excess > 0 and folder != sparing:
            shutil.rmtree(folder, ignore_errors=True)
            excess -= size


def _limit() -> float:
    text = os.environ.get("BTMA_CACHE_MB") or str(_MEGABYTES)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return 1e6 * float(text)
    raise OptionError(f"BTMA_CACHE_MB must be a number of megabytes, such as 500, not {text!r}.")
