import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import btma
from btma.cli import main
from btma.report import latex

AWKWARD = [
    "a_b", "50% & more", "$x$", "#1", "{open", "x^2~y", r"\input{absent}", "[first]", "*star",
    "<a|b>", 'say "so"', "it's--!", "größe é ñ ł", "β₁ ≥ 2", "£ or €", "two\nlines", "収入 😀",
    "a_very_long_name_" * 4,
]  # fmt: skip


def compiled(source, folder, preamble=""):
    """The text on the pages, and the log."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext")
    (folder / "table.tex").write_text(source, encoding="utf-8")
    paper = rf"\documentclass{{article}}{preamble}\begin{{document}}\input{{table}}\end{{document}}"
    (folder / "paper.tex").write_text(paper, encoding="utf-8")
    run = {"cwd": folder, "check": True, "capture_output": True, "text": True, "errors": "replace"}
    log = subprocess.run(["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"], **run)
    return subprocess.run(["pdftotext", "-layout", "paper.pdf", "-"], **run).stdout, log.stdout


@pytest.fixture
def awkward():
    values = np.random.default_rng(0).normal(size=(80, len(AWKWARD) + 1))
    values[:, 0] *= 1e9
    return pd.DataFrame(values, columns=[*AWKWARD, "y_$%"])


@pytest.mark.parametrize("preamble", ["", r"\newcommand{\toprule}{\hline\hline}"])
def test_awkward_names_compile_and_stay_text(awkward, preamble, tmp_path):
    fit = btma.fit("`y_$%` ~ .", awkward, seed=0)
    with pytest.warns(btma.BtmaWarning, match="fonts lack '収', '入', '😀'"):
        text, log = compiled(fit.summary().as_latex(), tmp_path, preamble)
    for name in ("50% & more", "$x$", "#1", "{open", "\\input{absent}", "[first]", "[U+53CE]"):
        assert name in text
    assert f"{fit.tidy()['upper']['#1']:.4g}" in text
    assert "Overfull" not in log and "Missing character" not in log


def test_unescaped_names_would_not(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(latex, "escape", str)
    source = btma.fit("`y_$%` ~ .", awkward.iloc[:, [0, 1, -1]], seed=0).summary()._latex
    with pytest.raises(subprocess.CalledProcessError):
        compiled(source, tmp_path)


def test_the_command_writes_a_long_table_with_its_effects(tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(400, 60))).add_prefix("x").assign(y=rng.poisson(2, 400))
    data.to_csv(file := tmp_path / "data.csv", index=False)
    options = ["--family", "poisson", "--method", "saic", "--latex", str(tmp_path / "out.tex")]
    assert main(["fit", str(file), "--formula", "y ~ .", *options]) == 0
    text, log = compiled((tmp_path / "out.tex").read_text(encoding="utf-8"), tmp_path)
    assert text.count("x59") >= 2 and "Average marginal effects" in text
    assert "Overfull" not in log


def test_the_table_of_models_and_the_standard_errors_fit_the_page(awkward, tmp_path):
    data = awkward.iloc[:, 1:12].assign(won=awkward["y_$%"] > 0)
    fit = btma.fit("won ~ .", data, family="binomial", method="saicc", order="given")
    summary = fit.summary(std_error="unconditional", exponentiate=True, model_table=12)
    text, log = compiled(summary.as_latex(), tmp_path)
    assert all(each in text for each in ("Std. error", "AICc", "odds ratio", "50% & more"))
    assert f"{fit.model_table()['criterion'].iloc[-1]:.2f}" in text and "Overfull" not in log
