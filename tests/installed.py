"""Install btma outside the checkout, as a user would, and run it there."""

import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
_SOURCES = "btma book notebooks index.md _config.yml _toc.yml pyproject.toml README.md LICENSE"


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr[-3000:]
    return done


class Installation:
    """btma in an environment of its own, which borrows its dependencies from this one."""

    def __init__(self, folder, how):
        self.work, environment, source = folder / "work", folder / "env", folder / "source"
        for each in (self.work, source):
            each.mkdir()
        for name in _SOURCES.split():
            copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
            copy(ROOT / name, source / name)
        shutil.copy(ROOT / ".gitignore", source)
        venv.create(environment, symlinks=True)
        (packages,) = environment.glob("lib/*/site-packages")
        (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
        self.bin, self.package = environment / "bin", packages / "btma"

        if how == "wheel":
            call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=source)
            (target,) = source.glob("dist/*.whl")
        else:
            who = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
            for step in (["init"], ["add", "."], [*who, "commit", "--no-gpg-sign", "-m", "Add"]):
                call("git", *step, cwd=source)
            target = f"git+{source.as_uri()}"
        offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
        call(self.bin / "python", "-m", "pip", "install", *offline, target, cwd=self.work)
        shutil.rmtree(source)
        found = call(self.bin / "python", "-c", "import btma; print(btma.__file__)", cwd=self.work)
        assert found.stdout.startswith(str(self.package))
        self.as_installed = self.files()

    def files(self):
        return {path: path.stat().st_mtime_ns for path in self.package.rglob("*")}

    def btma(self, *arguments, **environment):
        return call(self.bin / "btma", *arguments, cwd=self.work, env=os.environ | environment)
