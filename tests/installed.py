"""Install btma outside the checkout, as a user would, and run it there."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
_SOURCES = "btma book notebooks index.md _config.yml _toc.yml pyproject.toml README.md LICENSE"
_SOURCES += " CHANGELOG.md constraints.txt .gitignore"


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr[-3000:]
    return done


def needed(wanted, found):
    """The installed distributions that these requirements bring in, as pip would find them."""
    for line, extra in wanted:
        each = Requirement(line)
        if each.marker is None or each.marker.evaluate({"extra": extra}):
            for key in {(canonicalize_name(each.name), e) for e in {"", *each.extras}} - found:
                found.add(key)
                needed([(line, key[1]) for line in metadata.requires(key[0]) or []], found)
    return {name for name, _ in found}


class Installation:
    """btma in an environment of its own, with links to what its book extra needs and no more."""

    def __init__(self, folder, how):
        """`how` is "wheel", "git", or the path of a wheel."""
        # Each installation compiles anew, which is slow. The one that builds the book shows it can.
        self.environment = {} if how == "wheel" else {"BTMA_COMPILE": "never"}
        self.work, environment, source = folder / "work", folder / "env", folder / "source"
        for each in (self.work, source):
            each.mkdir()
        for name in _SOURCES.split():
            copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
            copy(ROOT / name, source / name)
        venv.create(environment, symlinks=True)
        (packages,) = environment.glob("lib/*/site-packages")
        self.bin, self.package, target = environment / "bin", packages / "btma", how

        if how == "wheel":
            call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=source)
            (target,) = source.glob("dist/*.whl")
        elif how == "git":
            who = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
            for step in (["init"], ["add", "."], [*who, "commit", "--no-gpg-sign", "-m", "Add"]):
                call("git", *step, cwd=source)
            target = f"git+{source.as_uri()}"
        offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
        (for_pip := packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
        call(self.bin / "python", "-m", "pip", "install", *offline, target, cwd=self.work)
        for_pip.unlink()
        (ours,) = metadata.distributions(path=[str(packages)])
        lines = [(line, "book") for line in ours.requires]
        for name in needed(lines, {("btma", "")}) - {"btma"}:
            each = metadata.distribution(name)
            for top in {file.parts[0] for file in each.files} - {"..", "__pycache__"}:
                if not (packages / top).exists():
                    (packages / top).symlink_to(each.locate_file(top))
        shutil.rmtree(source)
        found = call(self.bin / "python", "-c", "import btma; print(btma.__file__)", cwd=self.work)
        assert found.stdout.startswith(str(self.package))
        self.as_installed = self.files()

    def files(self):
        return {path: path.stat().st_mtime_ns for path in self.package.rglob("*")}

    def run(self, program, *arguments):
        return call(
            self.bin / program, *arguments, cwd=self.work, env=os.environ | self.environment
        )

    def btma(self, *arguments):
        return self.run("btma", *arguments)


def python(code, **environment):
    """What the code prints, as JSON, in a new process. It must print no error."""
    done = call(sys.executable, "-c", code, env=os.environ | environment)
    assert not done.stderr
    return json.loads(done.stdout)
