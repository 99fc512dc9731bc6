"""The folder in which a book is built, so that the last one stays until the new one is whole."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import psutil

from btma.errors import OptionError
from btma_book.publishing.sources import MARKER, PRODUCTS

_PREFIX = ".building-"


@contextlib.contextmanager
def stage(out: Path) -> Iterator[Path]:
    """Yield a temporary folder inside `out` to build in."""
    _claim(out)
    _sweep(out)
    with tempfile.TemporaryDirectory(prefix=f"{_PREFIX}{os.getpid()}-", dir=out) as folder:
        yield Path(folder)


def publish(stage: Path, built: Mapping[str, Path]) -> None:
    """Move each product into place, beside the stage."""
    for name in PRODUCTS:
        if (target := stage.with_name(name)).exists():
            target.rename(stage / f"last-{name}")
        built[name].rename(target)


def _claim(out: Path) -> None:
    """Refuse to replace folders that an earlier build did not make."""
    if not (out / MARKER).exists():
        for name in PRODUCTS:
            if (out / name).exists() and any((out / name).iterdir()):
                raise OptionError(
                    f"{str(out / name)!r} was not made by btma, and a build would replace it. "
                    "Choose another folder with --out."
                )
    out.mkdir(parents=True, exist_ok=True)
    (out / MARKER).write_text("btma book replaces html/ and results/ in this folder.\n")


def _sweep(out: Path) -> None:
    """Remove the stages of builds that were killed. Each is named after its process."""
    for folder in out.glob(f"{_PREFIX}*"):
        owner, dash, _ = folder.name.removeprefix(_PREFIX).partition("-")
        if not (dash and owner.isdecimal() and _owns(owner, folder)):
            shutil.rmtree(folder, ignore_errors=True)


def _owns(pid: str, folder: Path) -> bool:
    """Whether the process that made the folder is still running.

    One that began after the folder was last changed has only inherited the number.
    """
    try:
        process = psutil.Process(int(pid))
        began = process.create_time() - 2  # the two clocks differ a little
        return process.status() != psutil.STATUS_ZOMBIE and began < folder.stat().st_mtime
    except (psutil.NoSuchProcess, OSError):
        return False
    except psutil.AccessDenied:
        return True
