"""Fingerprints of the code that a study may run: btma, installed packages, and a user's modules.

A user's module may be imported in the middle of a study. So a unit of work records those that were
loaded once it was done, and is reused only while they are unchanged.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import site
import sys
import sysconfig
import uuid
from importlib.machinery import ModuleSpec
from pathlib import Path

import psutil

import btma

Modules = dict[str, str]  # fingerprints, by the module's name

_PACKAGES = Path(btma.__file__).parent, Path(__file__).parent
_NUMERICAL = ("numpy", "scipy", "numba", "quadprog", "scikit-learn")
_NOT_THE_USERS = (
    *map(str, _PACKAGES),
    sysconfig.get_path("stdlib"),
    sysconfig.get_path("platstdlib"),
    site.getusersitepackages(),
    *site.getsitepackages(),
)
_THIS_PROCESS = f" in {uuid.uuid4()}"
_BEGAN = psutil.Process().create_time() + 1  # which is known only to the second
_seen: dict[str, tuple[ModuleSpec, str | None]] = {}


@functools.cache
def of_library() -> str:
    """Changes with any file of btma or btma_book, and with the libraries that compute for them."""
    digest = hashlib.sha256()
    for name, file in sorted(_library_files().items()):
        digest.update(name.encode() + file.read_bytes())
    for name in _NUMERICAL:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):  # numba may be absent
            digest.update(f"{name} {importlib.metadata.version(name)}".encode())
    return digest.hexdigest()


def of_environment() -> str:
    """Changes with btma, with Python, and with any package that is installed or removed."""
    doubts = {_doubt(file) for file in _library_files().values()}
    return " ".join([of_library(), sys.version, _of_installed_packages(), *sorted(doubts)])


def of_loaded_modules() -> Modules:
    """Those of the user's modules that this process has loaded, as their files were at first."""
    found = {}
    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__spec__", None)
        # Code from the main script or a notebook is pickled, and so is part of the cache's key.
        if isinstance(spec, ModuleSpec) and name not in ("__main__", "__mp_main__"):
            if name not in _seen or _seen[name][0] is not spec:  # a reload makes a new spec
                file = _users_file(spec)
                _seen[name] = spec, _of_file(file) + _doubt(file) if file else None
            if fingerprint := _seen[name][1]:
                found[name] = fingerprint
    return found


def are_current(recorded: Modules, loaded: Modules) -> bool:
    """Whether this process, which has `loaded` those modules, would run the `recorded` ones."""
    for name, fingerprint in recorded.items():
        own = loaded.get(name) or _if_imported(name)
        if fingerprint not in (own, own.removesuffix(_THIS_PROCESS)):
            return False
    return True


def differing(first: Modules, second: Modules) -> list[str]:
    """The modules that two processes loaded from files of different contents."""
    return [name for name in first.keys() & second.keys() if first[name][:64] != second[name][:64]]


def _library_files() -> dict[str, Path]:
    """The code and data of both packages, by names that are the same on every machine."""
    return {
        file.relative_to(package.parent).as_posix(): file
        for package in _PACKAGES
        for file in package.rglob("*")
        if file.suffix in (".py", ".csv")
    }


@functools.cache
def _of_installed_packages() -> str:
    """A package's RECORD has a checksum of each of its files."""
    packages = importlib.metadata.distributions()
    records = {each.read_text("RECORD") or f"{each.name} {each.version}" for each in packages}
    return hashlib.sha256("".join(sorted(records)).encode()).hexdigest()


def _users_file(spec: ModuleSpec | None) -> Path | None:
    if not (spec and spec.has_location and spec.origin):
        return None
    file = Path(spec.origin)
    is_theirs = not any(file.is_relative_to(folder) for folder in _NOT_THE_USERS)
    return file if is_theirs and file.is_file() else None


def _of_file(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _doubt(file: Path) -> str:
    """A file that changed after this process began may not hold the code that it loaded.

    What the process computes is then marked, so that no other process reuses it.
    """
    return _THIS_PROCESS if file.stat().st_mtime > _BEGAN else ""


def _if_imported(name: str) -> str:
    """The fingerprint of a module that is not loaded, or "" if it cannot be found."""
    try:
        file = _users_file(importlib.util.find_spec(name))
    except (ImportError, ValueError):
        return ""
    return _of_file(file) if file else ""
