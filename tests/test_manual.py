"""The examples in the README and the user guide run as printed."""

import re
import shlex
from unittest import mock

import numpy as np
import pytest
from installed import ROOT
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import btma
from btma.cli import main
from btma.extensions.methods import METHODS


@pytest.mark.parametrize("page", ["README.md", "book/guide.md", "book/models.md"])
def test_python_examples(page, capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)
    exec("\n".join(blocks), {})
    plt.close("all")
    assert "Bootstrap model averaging (BTMA)" in capsys.readouterr().out


def test_the_cores_example_is_what_the_library_does():
    (block,) = re.findall(r"```python\n(.*?)```", (ROOT / "book/core.md").read_text("utf-8"), re.S)
    exec(block, ours := {})
    rng = np.random.default_rng(0)
    rng.normal(size=500)  # the example's data
    fit = btma.fit_arrays(ours["X"], ours["y"], order="given", seed=rng)
    assert_allclose(ours["coefficients"][0], fit.params)
    assert_allclose(ours["bounds"][0], fit.conf_int(method="simulation", seed=rng))


def test_the_example_of_a_new_method(capsys):
    text = (ROOT / "book/contributing.md").read_text("utf-8")
    with mock.patch.dict(METHODS):
        exec(*re.findall(r"```python\n(.*?)```", text, re.S), {})
    assert "Averaging by inverse errors (Inverse)" in capsys.readouterr().out


def test_the_readme_leads_from_a_csv_to_a_report(tmp_path, monkeypatch):
    (command,) = re.findall(
        r"^btma (fit .*)", (ROOT / "README.md").read_text(encoding="utf-8"), re.M
    )
    verb, file, *options = shlex.split(command)
    monkeypatch.chdir(tmp_path)
    assert main([verb, str(ROOT / file), *options]) == 0
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("Out-of-bag averaging", "Po1", "Lasso"))
