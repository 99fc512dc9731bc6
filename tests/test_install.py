"""What `make` does before pip runs, and the files that tell others how to install."""

import importlib.util
import re
import sys
import tomllib
import venv
from pathlib import Path

import pytest
import yaml
from installed import ROOT, call
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import btma

pytestmark = pytest.mark.slow


def tool(name):
    spec = importlib.util.spec_from_file_location(name, ROOT / f"tools/{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


install = tool("install")


@pytest.fixture
def make(tmp_path, monkeypatch):
    """Run the installer as some Python on some machine, and give pip's arguments."""
    monkeypatch.chdir(tmp_path)
    create = venv.create
    monkeypatch.setattr(venv, "create", lambda *a, **k: create(*a, **k | {"with_pip": False}))

    def run(version, machine="Linux x86_64", pins="yes", status=0):
        calls = []
        with monkeypatch.context() as patch:
            patch.setattr(
                install, "sys", type("sys", (), {"version_info": version, "exit": sys.exit})
            )
            patch.setattr(install.platform, "system", lambda: machine.split()[0])
            patch.setattr(install.platform, "machine", lambda: machine.split()[1])
            patch.setattr(install.subprocess, "call", lambda words: calls.extend(words) or status)
            assert install.main("book", pins) == status
        return calls

    return run


def old_environment(*packages):
    Path(".venv/bin").mkdir(parents=True)
    Path(".venv/pyvenv.cfg").touch()
    Path(".venv/bin/python").write_text("#!/bin/sh\necho 3 9 18\n")
    Path(".venv/bin/python").chmod(0o755)
    for name in packages:
        Path(f".venv/lib/python3.9/site-packages/{name}-1.0.dist-info").mkdir(parents=True)


def test_an_old_python_is_refused_before_anything_is_made(make):
    with pytest.raises(SystemExit, match="3.11 or later, and this is 3.9.18.*PYTHON=python3.13"):
        make((3, 9, 18))
    assert not Path(".venv").exists()
    assert "tools/install.py" in (ROOT / "Makefile").read_text()


def test_what_a_failed_attempt_left_does_not_block_the_retry(make):
    old_environment("pip", "setuptools")
    make((3, 13, 1), status=1)
    assert not Path(".venv").exists()
    assert make((3, 13, 1))[-4:] == ["--constraint", "constraints.txt", "--editable", ".[book]"]


def test_an_environment_with_the_users_packages_is_not_replaced(make):
    old_environment("pip", "thesis")
    with pytest.raises(SystemExit, match="Move it"):
        make((3, 13, 1))
    assert list(Path(".venv").rglob("thesis-*"))


@pytest.mark.parametrize(
    ("version", "machine", "pins"),
    [
        ((3, 15, 0), "Linux x86_64", "yes"),
        ((3, 11, 2), "Linux x86_64", "yes"),
        ((3, 13, 0), "Darwin x86_64", "yes"),
        ((3, 13, 0), "Linux x86_64", "no"),
    ],
)
def test_where_the_pins_have_no_wheels_there_is_a_way_in(make, version, machine, pins, capsys):
    words = make(version, machine, pins)
    assert "--prefer-binary" in words
    assert "constraints.txt" not in words
    assert "newest versions" in capsys.readouterr().out


def test_on_windows_the_environment_has_another_layout(make):
    Path(".venv/Lib/site-packages/thesis-1.0.dist-info").mkdir(parents=True)
    Path(".venv/pyvenv.cfg").touch()
    with pytest.raises(SystemExit, match="Move it"):
        make((3, 13, 1), "Windows AMD64")
    Path(".venv/Lib/site-packages/thesis-1.0.dist-info").rmdir()
    assert make((3, 13, 1), "Windows AMD64")[0] == Path(".venv/Scripts/python.exe")
    targets = ["book", "test", "benchmarks", "constraints"]
    commands = call(
        "make", "--dry-run", "--always-make", "OS=Windows_NT", *targets, cwd=ROOT
    ).stdout
    assert ".venv/Scripts/btma book" in commands and "/bin/" not in commands


def test_make_oldest_tries_every_dependency_at_its_bound():
    text = (ROOT / "pyproject.toml").read_text()
    tried = {each.name: each for each in map(Requirement, tool("oldest").lower_bounds(text))}
    project = tomllib.loads(text)["project"]
    extras = project["optional-dependencies"]
    for each in map(Requirement, [*project["dependencies"], *extras["book"], *extras["dask"]]):
        if each.name != "btma":
            (pin,) = tried[each.name].specifier
            assert pin.operator == "==" and f">={pin.version}" in str(each)


def workflows():
    return {p.stem: yaml.safe_load(p.read_text()) for p in ROOT.glob(".github/workflows/*.yml")}


def test_the_workflow_tests_the_oldest_and_the_newest_served_python():
    major, minor = install.FIRST_UNPINNED
    tested = workflows()["test"]["jobs"]["test"]["strategy"]["matrix"]["python"]
    assert tested == [install.spelt(install.OLDEST), f"{major}.{minor - 1}"]


def test_no_action_runs_on_node_20():
    first_on_24 = {"checkout": 5, "setup-python": 6, "upload-pages-artifact": 5, "deploy-pages": 5}
    first_on_24["configure-pages"] = 6
    used = re.findall(r"actions/([\w-]+)@v(\d+)", str(workflows()))
    assert {name for name, _ in used} == set(first_on_24)
    assert [name for name, version in used if int(version) < first_on_24[name]] == []


def test_binder_can_read_the_environment():
    """repo2docker's rules: the first file that it finds wins, `python=x.y` picks its base, and the
    repository is there during installation only if a line for pip names a local file."""
    assert not [name for name in ("binder", ".binder", "Dockerfile") if (ROOT / name).exists()]
    python, *_, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    version = tuple(map(int, re.fullmatch(r"python=(\d+)\.(\d+)", python).groups()))
    assert install.OLDEST <= version < install.FIRST_UNPINNED
    assert pip["pip"] == ["--constraint constraints.txt", "--editable .[book]"]


def test_every_dependency_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "constraints.txt").read_text().split()
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for each in map(Requirement, group):
            assert each.name == "btma" or pins[canonicalize_name(each.name)] in each.specifier


def test_the_citation_names_this_version_and_prefers_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == btma.__version__
    authors = citation["preferred-citation"]["authors"]
    assert [each["family-names"] for each in authors] == ["Song", "Zou", "Wan"]
