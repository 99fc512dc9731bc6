import contextlib
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import btma
from btma.cli import main
from btma.report import tables


@given(st.floats(1, 10), st.integers(-20, 20), st.floats(-12, 1), st.sampled_from([-1, 1]))
def test_an_estimate_is_printed_between_its_bounds(digits, power, precision, sign):
    estimate = sign * digits * 10.0**power
    margin = abs(estimate) * 10**precision
    cells = tables.beside_bounds([estimate, estimate - margin, estimate + margin])
    shown, lower, upper = (float(cell.replace(",", "")) for cell in cells)
    assert lower < shown < upper
    assert abs(shown - estimate) < margin


def test_every_table_tells_a_precise_estimate_from_its_bounds(tmp_path, capsys):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=400)})
    data["y"] = 20_000 + 1.0003 * data.x + 0.001 * rng.normal(size=400)
    data.to_csv(path := tmp_path / "a.csv", index=False)
    words = ["--predict", str(path), "--marginal-effects", "--latex", str(tmp_path / "a.tex")]
    assert main(["fit", str(path), "--formula", "y ~ x", "--method", "mma", *words]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    rows += [
        line.strip("\\ ").split(" & ") for line in (tmp_path / "a.tex").read_text().splitlines()
    ]
    rows = [
        row for row in rows if len(row) > 3 and re.search(r"\b(Intercept|x)$|^(1|400)$", row[0])
    ]
    assert len(rows) == 8
    assert all(len(set(row[-3:])) == 3 for row in rows)


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize("encoding", ["cp1251", "cp1252", "cp866", "cp932", "ascii", "utf-8"])
def test_results_print_on_any_code_page(encoding, mtcars):
    data = mtcars[["mpg", "wt", "hp"]].assign(one=1.0).rename(columns={"wt": "вес", "hp": "größe"})
    shown = [btma.fit("mpg ~ .", data, method=each, seed=0).summary() for each in ("btma", "oob")]
    shown.append(btma.compare("mpg ~ вес", data, methods="mma", folds=2, repeats=1, seed=0))
    with contextlib.redirect_stdout(out := io.TextIOWrapper(io.BytesIO(), encoding)):
        for each in shown:
            print(each, repr(each), f"{each}")
    out.seek(0)
    text = out.read()
    assert "R-squared:  0.8" in text
    assert ("вес" in text) == (encoding not in ("cp1252", "ascii"))


def test_a_summary_can_be_written_to_a_cyrillic_file(mtcars, tmp_path):
    summary = btma.fit("mpg ~ wt", mtcars, method="oob", seed=0).summary()
    (tmp_path / "a.txt").write_text(summary, encoding="cp1251")
    assert (tmp_path / "a.txt").read_text(encoding="cp1251") == summary
