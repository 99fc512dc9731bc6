"""When the twins are compiled, and what happens without numba or a cache."""

import shutil
from pathlib import Path

import pytest
from installed import python
from numpy.testing import assert_allclose

import btma
from btma import fast
from btma.extensions.methods import PAPER_METHODS

pytestmark = pytest.mark.slow

POOL = """
import numpy as np
from btma.fast.simplex import minimise_nested as pool
assert pool(np.array([[1.0, 3.0, 1.0]]), np.full((1, 3), 4.0)).tolist() == [[0.5, 0, 0.25, 0.25]]
print(len(pool.stats.cache_hits))
"""
FITS = """
import json, warnings
import btma
from btma.extensions.methods import PAPER_METHODS
warnings.simplefilter("ignore")
cars, crime, found = btma.datasets.load_mtcars(), btma.datasets.load_crime(), {}
for method in PAPER_METHODS:
    for candidates in ("nested", "all"):
        formula, data = ("y ~ .", crime) if candidates == "nested" else ("mpg ~ wt + hp + am", cars)
        fit = btma.fit(formula, data, method=method, candidates=candidates, seed=0)
        found[f"{method} {candidates}"] = [*fit.weights, *fit.params / fit.params.abs().max()]
fit = btma.fit("mpg ~ wt + hp + qsec", cars, order="given", seed=0)
found["interval"] = fit.conf_int(method="simulation", seed=0).to_numpy().ravel().tolist()
fit = btma.fit("am ~ hp + qsec", cars, family="binomial", n_resamples=40, seed=0)
found["logit"] = fit.params.tolist()
"""
WITHOUT_NUMBA = "import sys; sys.modules['numba'] = sys.modules['llvmlite'] = None\n"


@pytest.fixture(scope="module")
def compiled_fits():
    with fast.mode("always"):
        exec(FITS.replace('warnings.simplefilter("ignore")', ""), names := {})
    return names["found"]


@pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
def test_without_numba_a_seed_gives_the_same_numbers(compiled_fits):
    plain = python(WITHOUT_NUMBA + FITS + "print(json.dumps(found))", BTMA_COMPILE="always")
    assert len(plain) == 2 * len(PAPER_METHODS) + 2
    for name, values in compiled_fits.items():
        assert_allclose(plain[name], values, rtol=1e-6, atol=1e-8, err_msg=name)


def test_what_needs_numba_says_so():
    code = """
import json, btma
cars = btma.datasets.load_mtcars()
try:
    btma.fit("mpg ~ wt + hp", cars, method="oob")
except btma.BtmaError as error:
    table = btma.compare("mpg ~ wt + hp", cars, folds=2, repeats=1, seed=0)
    print(json.dumps([str(error), table.note["oob"], table.reference]))
"""
    error, note, reference = python(WITHOUT_NUMBA + code)
    assert 'method="oob" needs numba' in error and "pip install numba" in error
    assert error in note and reference == "btma"


def test_with_the_compiler_off_the_twins_give_the_same_fit(mtcars):
    code = """
import btma
fit = btma.fit("mpg ~ wt + hp + qsec", btma.datasets.load_mtcars(), n_resamples=40, seed=0)
print(fit.params.tolist())
"""
    fit = btma.fit("mpg ~ wt + hp + qsec", mtcars, n_resamples=40, seed=0)
    found = python(code, NUMBA_DISABLE_JIT="1", BTMA_COMPILE="always")
    assert_allclose(found, fit.params, rtol=1e-9)


@pytest.mark.parametrize(("mode", "loaded"), [("", [0, 1]), ("always", [1, 1]), ("never", [0, 0])])
def test_a_small_first_fit_does_not_load_numba_and_a_long_job_does(mode, loaded):
    code = """
import sys, btma
crime, loaded = btma.datasets.load_crime(), []
for n_resamples in (500, 300_000):
    btma.fit("y ~ .", crime, n_resamples=n_resamples, seed=0).summary()
    loaded.append(int("numba" in sys.modules))
print(loaded)
"""
    assert python(code, BTMA_COMPILE=mode, PYTHONWARNINGS="ignore") == loaded


def test_many_small_fits_add_up_to_a_long_job(monkeypatch, crime):
    monkeypatch.setattr(fast, "_work", 0.0)
    monkeypatch.setattr(fast, "_load", lambda module: asked.append(module))
    asked, first_asked = [], []
    with fast.mode("auto"):
        for _ in range(60):
            btma.fit("y ~ .", crime, n_resamples=5000, seed=0)
            first_asked.append(bool(asked))
    assert not any(first_asked[:10]) and first_asked[-1]


def test_a_wrong_setting_is_refused():
    code = """
import json, btma
try:
    btma.fit("mpg ~ wt", btma.datasets.load_mtcars())
except btma.OptionError as error:
    print(json.dumps(str(error)))
"""
    assert "must be one of 'auto', 'always', 'never'" in python(code, BTMA_COMPILE="1")


def test_a_second_process_finds_the_compiled_code_in_the_cache(tmp_path):
    settings = {"BTMA_CACHE_DIR": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    assert [python(POOL, **settings) for _ in range(2)] == [0, 1]
    assert list(tmp_path.glob("compiled/*/*/*.nbc"))


def test_a_changed_constant_is_compiled_again(tmp_path):
    package = shutil.copytree(Path(btma.__file__).parent, tmp_path / "btma")
    code = """
import numpy as np
from btma.fast.cholesky import WIDTH, invert
print(invert(np.full((1, 3, WIDTH), 1e-5), 1, 1.0)[0])
"""
    settings = {"PYTHONPATH": str(tmp_path), "PYTHONSAFEPATH": "1"}
    assert python(code, **settings) == 1
    rule = package / "core/refits.py"
    rule.write_text(rule.read_text("utf-8").replace("SINGULAR = 1e10", "SINGULAR = 1e2"), "utf-8")
    assert python(code, **settings) == 0
    assert not list(package.rglob("*.nb[ic]"))


def test_a_cache_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    package = shutil.copytree(Path(btma.__file__).parent, tmp_path / "btma")
    settings = {"PYTHONPATH": str(tmp_path), "PYTHONSAFEPATH": "1", "NUMBA_CACHE_DIR": ""}
    assert python(POOL, BTMA_CACHE_DIR=str(tmp_path / "file"), **settings) == 0
    assert not list(package.rglob("*.nb[ic]"))
