"""Write the commands' files so that nothing is lost: check first, and replace only when whole."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from btma.errors import OptionError


def check(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse a path that cannot be written, or that is an input or another output in disguise."""
    taken = dict.fromkeys(inputs, "input")
    for path in paths:
        try:
            for other, role in taken.items():
                if _are_one(path, other):
                    raise OptionError(
                        f"Writing {str(path)!r} would overwrite the {role} {str(other)!r}. "
                        "Use another name."
                    )
            _try_writing(Path(os.path.realpath(path)))
        except OSError as error:
            raise _unwritable(path, error) from None
        taken[path] = "output"


def write(path: Path, content: str | bytes) -> None:
    """Write the file, with text as UTF-8. If that fails, any earlier file stays as it was."""
    target = Path(os.path.realpath(path))  # a link keeps pointing to it
    data = content.encode() if isinstance(content, str) else content
    try:
        if target.exists() and not target.is_file():  # a pipe or a device holds nothing to lose
            target.write_bytes(data)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".btma-", dir=target.parent) as folder:
            with (draft := Path(folder, "draft")).open("wb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None


def _are_one(a: Path, b: Path) -> bool:
    if a.exists() and b.exists():
        return a.samefile(b)
    return os.path.realpath(a) == os.path.realpath(b)


def _try_writing(target: Path) -> None:
    """Raise the OSError that writing would, and leave nothing behind."""
    if target.exists():
        if not (target.is_file() or target.is_dir()):
            return
        target.open("ab").close()
    folder = next(each for each in target.parents if each.exists())
    with tempfile.TemporaryDirectory(prefix=".btma-", dir=folder) as trial:
        copy = trial / target.relative_to(folder)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.touch()


def _unwritable(path: Path, error: OSError) -> OptionError:
    return OptionError(
        f"{str(path)!r} cannot be written: {error.strerror or error}. Any earlier file of that "
        "name is unchanged. Mend that, or use another name."
    )
