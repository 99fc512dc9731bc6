"""Install btma into .venv, with or without make: python tools/install.py EXTRA [yes|no]

The second word says whether to use the pins. An old Python must be able to read this file.
"""

import compileall
import platform
import shutil
import subprocess
import sys
import venv
from pathlib import Path

OLDEST, OLDEST_PINNED, FIRST_UNPINNED = (3, 11), (3, 11, 5), (3, 15)
PINNED = ("Linux x86_64", "Linux aarch64", "Darwin arm64", "Windows AMD64")
FOLDER = Path(".venv")


def refusal(version: tuple, machine: str) -> str:
    cure = "Name another, as in 'make book PYTHON=python3.13', or run 'conda env create'."
    if version < OLDEST:
        return f"btma needs Python 3.11 or later, and this is {spelt(version)}. {cure}"
    if machine == "Darwin x86_64" and version >= (3, 14):
        return f"On an Intel Mac, numba needs Python 3.11 to 3.13. {cure.partition(', or')[0]}."
    return ""


def has_pins(version: tuple, machine: str) -> bool:
    """Whether every version in constraints.txt has a wheel here."""
    return OLDEST_PINNED <= version < FIRST_UNPINNED and machine in PINNED


def spelt(version: tuple) -> str:
    return ".".join(map(str, version))


def is_windows() -> bool:
    return platform.system() == "Windows"


def python_in_folder() -> Path:
    return FOLDER / ("Scripts/python.exe" if is_windows() else "bin/python")


def version_in_folder() -> tuple:
    """Empty if it has no working Python and pip."""
    code = "import pip, sys; print(*sys.version_info[:3])"
    try:
        answer = subprocess.check_output(
            [python_in_folder(), "-I", "-c", code], stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        return ()
    return tuple(map(int, answer.split()))


def is_bare() -> bool:
    """Whether it holds no more than a failed installation leaves."""
    records = FOLDER.glob("**/site-packages/*-info")
    packages = {path.name.partition("-")[0] for path in records}
    return (FOLDER / "pyvenv.cfg").exists() and packages <= {"pip", "setuptools", "wheel"}


def main(extra: str, pins: str = "yes") -> int:
    machine, version = f"{platform.system()} {platform.machine()}", version_in_folder()
    is_new = not version or refusal(version, machine)
    if is_new:
        version = tuple(sys.version_info[:3])
        if refusal(version, machine):
            sys.exit(refusal(version, machine))
        if FOLDER.exists() and any(FOLDER.iterdir()) and not is_bare():
            sys.exit(".venv holds packages, but no Python that btma can use. Move it, and retry.")
        venv.create(FOLDER, clear=True, symlinks=not is_windows(), with_pip=True)
    choice = ["--constraint", "constraints.txt"]
    if pins == "no" or not has_pins(version, machine):
        choice = ["--prefer-binary"]
        why = (
            "" if pins == "no" else f"The pins do not serve Python {spelt(version)} on {machine}. "
        )
        print(f"{why}Taking the newest versions that have wheels.", flush=True)
    pip = [python_in_folder(), "-P", "-m", "pip", "install", "--quiet"]
    failed = subprocess.call([*pip, *choice, "--editable", f".[{extra}]"])
    if failed and is_new:  # or a retry with another Python would find this one
        shutil.rmtree(FOLDER)
    # pip does this for other packages. Where Python may not, every notebook pays for it.
    compileall.compile_dir("btma", quiet=2)
    return failed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
