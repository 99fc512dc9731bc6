"""No output is lost, and none replaces what it should not."""

import errno
import os
from pathlib import Path

import pytest

import btma
from btma import outputs
from btma.cli import main

FIT = "fit d.csv --formula mpg~wt --method mma --predict d.csv"
FLAGS = {"--out": "a.csv", "--latex": "a.tex", "--report": "a.html"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, mtcars):
    monkeypatch.chdir(tmp_path)
    mtcars.to_csv("d.csv", index=False)


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def full_disk(monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)


def test_a_failed_write_leaves_every_file_whole_and_prints_the_results(monkeypatch, capsys):
    words = f"{FIT} --plot-effect wt {' '.join(map(' '.join, FLAGS.items()))}".split()
    assert main(words) == 0
    before, _ = contents(), capsys.readouterr()
    full_disk(monkeypatch)
    assert main([*words, "--level", "0.5"]) == 1
    shown = capsys.readouterr()
    assert "Intercept" in shown.out and "No space left" in shown.err
    assert contents() == before


@pytest.mark.parametrize(("flag", "name"), FLAGS.items())
@pytest.mark.parametrize(
    "fault", ["inside a file", "a folder", "too long", "hard link", "symbolic link"]
)
def test_a_bad_output_is_found_before_the_work(flag, name, fault, monkeypatch, capsys):
    monkeypatch.setattr(btma, "fit", lambda *_, **__: pytest.fail("it began the work"))
    make = {
        "a folder": Path(name).mkdir,
        "hard link": lambda: Path(name).hardlink_to("d.csv"),
        "symbolic link": lambda: Path(name).symlink_to("d.csv"),
    }
    make.get(fault, list)()
    start = {"inside a file": "d.csv/", "too long": "new/" + "x" * 300}.get(fault, "")
    before = contents()
    assert main([*FIT.split(), flag, start + name]) == 1
    assert ("overwrite the input" if "link" in fault else "cannot be") in capsys.readouterr().err
    assert contents() == before


def test_two_outputs_cannot_be_one_file(capsys):
    Path("a.tex").symlink_to("a.csv")
    assert main(f"{FIT} --out a.csv --latex a.tex".split()) == 1
    assert "overwrite the output" in capsys.readouterr().err


def test_a_figure_replaces_only_the_one_that_came_with_its_tables(capsys):
    words, figure = f"{FIT} --latex a.tex --plot-effect wt".split(), Path("a-effect-1.pdf")
    assert main(words) == 0
    first = figure.read_bytes()
    assert main([*words, "--level", "0.5"]) == 0 and figure.read_bytes() != first
    figure.write_bytes(figure.read_bytes() + b"my notes")
    before = contents()
    assert main(words) == 1 and "would overwrite 'a-effect-1.pdf'" in capsys.readouterr().err
    assert contents() == before


def test_a_link_and_the_permissions_survive():
    (private := Path("private.csv")).touch(0o600)
    Path("a.csv").symlink_to(private)
    outputs.write(Path("a.csv"), "é")
    assert Path("a.csv").is_symlink() and private.read_bytes() == "é".encode()
    assert private.stat().st_mode & 0o777 == 0o600


@pytest.fixture
def runs(monkeypatch):
    """The notebooks that `btma run` was asked to execute. None is."""
    from btma_book.publishing import notebooks

    asked = []
    monkeypatch.setattr(notebooks, "execute", lambda p, *_: asked.append(p) or notebooks.read(p))
    return asked


def test_a_rerun_never_replaces_a_file_that_the_user_did_not_name(runs):
    assert main(["run", "coverage"]) == 0
    Path("_runs/coverage.ipynb").write_text("edited")
    assert main(["run", "coverage"]) == 0
    assert Path("_runs/coverage.ipynb").read_text() == "edited"
    assert Path("_runs/coverage-2.ipynb").stat().st_size > 1000


def test_a_rerun_checks_first_and_writes_whole(runs, monkeypatch):
    Path("a.html").hardlink_to("d.csv")
    assert main(["run", "own_data", "-p", "path", "d.csv", "--out", "a.html"]) == 1
    assert main(["run", "coverage", "--out", "d.csv/a.ipynb"]) == 1
    assert not runs
    Path("a.ipynb").write_text("last good")
    full_disk(monkeypatch)
    assert main(["run", "coverage", "--out", "a.ipynb"]) == 1
    assert runs and Path("a.ipynb").read_text() == "last good"
