"""The flags that report an average reach the terminal, the JSON, the report and LaTeX."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import btma
from btma.cli import main

FORMULA = "hp ~ wt + qsec + C(am)"
MODEL = ["--family", "negbin", "--method", "saicc", "--candidates", "all"]
FLAGS = [
    "--std-error=bootstrap",
    "--n-draws=20",
    "--conditional",
    "--exponentiate",
    "--model-table=3",
]
ERRORS = {"std_error": "bootstrap", "n_draws": 20}
LAYOUT = ERRORS | {"conditional": True, "exponentiate": True}


@pytest.fixture(autouse=True)
def files(mtcars, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mtcars.to_csv("cars.csv")


@pytest.fixture
def fit(mtcars):
    return btma.fit(FORMULA, mtcars, family="negbin", method="saicc", candidates="all", seed=0)


def run(*arguments, formula=FORMULA):
    return main(["fit", "cars.csv", "--formula", formula, *arguments])


def test_the_terminal_the_report_and_latex_have_the_librarys_tables(fit, capsys):
    outputs = "--report", "r.html", "--latex", "t.tex", "--plot-effect", "wt", "--plot-effect", "am"
    assert run(*MODEL, *FLAGS, *outputs, "--plot-by", "am") == 0
    summary, page = fit.summary(model_table=3, **LAYOUT), Path("r.html").read_text("utf-8")
    printed, latex = capsys.readouterr().out, Path("t.tex").read_text("utf-8")
    assert summary in printed and summary.markup in page and summary.as_latex() in latex
    of_effect = f"{fit.marginal_effects(**ERRORS)['std_error']['wt']:.4g}"
    assert all(of_effect in text for text in (printed, page, latex))
    assert "<h2>The effect of wt</h2><img" in page and "The effect of am" in page
    assert all(Path(f"t-effect-{i}.pdf").read_bytes().startswith(b"%PDF") for i in (1, 2))


def test_the_json(fit, mtcars, capsys):
    assert run(*MODEL, *FLAGS, "--json", "--predict", "cars.csv", "--interval", "confidence") == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["alpha"], found["n_candidates"]) == (pytest.approx(fit.alpha), 8)
    assert found["params"] == pytest.approx(fit.params.to_dict())  # neither option changes these
    assert_allclose(pd.DataFrame(found["tidy"]["terms"]).T, fit.tidy(**LAYOUT))
    assert found["model_table"]["criterion"] == "AICc"
    pd.testing.assert_frame_equal(
        pd.DataFrame(found["model_table"]["rows"]), pd.DataFrame(fit.model_table(3))
    )
    predictions = pd.DataFrame(found["predictions"]).drop(columns="row")
    assert_allclose(predictions, fit.predict(mtcars, interval="confidence", **ERRORS))


def test_the_json_of_many_subsets_lists_the_heaviest(crime, capsys):
    crime.to_csv("cars.csv", index=False)
    assert run("--method", "saicc", "--candidates", "all", "--json", formula="y ~ .") == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["n_candidates"], len(found["candidates"])) == (32_768, 4096)
    assert list(found["weights"]) == [" + ".join(each) for each in found["candidates"]]
    fit = btma.fit("y ~ .", crime, method="saicc", candidates="all")
    assert found["weights"] == pytest.approx(fit.weights.nlargest(4096).to_dict())


def test_a_variables_name_stays_text_in_the_report(mtcars):
    mtcars.rename(columns={"wt": '<i>"$w'}).to_csv("cars.csv")
    assert run("--plot-effect", '<i>"$w', "--report", "r.html", formula='mpg ~ `<i>"$w`') == 0
    assert "<i>" not in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--n-draws 9", "belongs to --std-error bootstrap"),
        ("--interval confidence", "belongs to --predict"),
        ("--plot-effect wt", "Add --report or --latex"),
        ("--plot-by wt", "belongs to --plot-effect"),
        ("--plot-effect wtt --report r.html", "Did you mean 'wt'"),
        ("--exponentiate", "odds or rate ratios"),
        ("--model-table 0", "at least 1"),
        ("--family negbin --predict cars.csv --interval prediction", "pass --interval confidence"),
    ],
)
def test_refusals(flags, message, capsys):
    assert run("--method", "saic", *flags.split()) != 0
    assert message in capsys.readouterr().err and not Path("r.html").exists()
