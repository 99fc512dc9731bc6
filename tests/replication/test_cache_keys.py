"""A cached simulation comes back only if all the code that made it is unchanged."""

import importlib
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import pytest

import btma
from btma.extensions.methods import METHODS
from btma_book import fingerprints, runner

pytestmark = pytest.mark.slow

STUDY = """
import helper

def study(rng):
    import late
    with open("calls", "a") as calls:
        calls.write(".")
    return {"v": helper.value() + late.VALUE}
"""
RUN = "print(runner.simulate(mine.study, 2, 0)['v'][0])"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BTMA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("BTMA_JOBS", "1")
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python itself can miss a quick edit
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    Path("mine.py").write_text(STUDY)
    Path("helper.py").write_text("import deep\nvalue = lambda: deep.VALUE")
    Path("deep.py").write_text("VALUE = 1")
    Path("late.py").write_text("VALUE = 10")
    yield
    for name in "mine", "helper", "deep", "late":
        sys.modules.pop(name, None)


def in_a_new_process(code=RUN):
    code = f"import mine; from btma_book import runner; {code}"
    return int(subprocess.check_output([sys.executable, "-c", code]))


def n_runs():
    return len(Path("calls").read_text()) // 2


def test_an_edit_to_any_module_that_the_study_imports_recomputes():
    assert (in_a_new_process(), in_a_new_process(), n_runs()) == (11, 11, 1)
    Path("deep.py").write_text("VALUE = 2")
    assert in_a_new_process() == 12
    Path("late.py").write_text("VALUE = 20")
    assert (in_a_new_process(), in_a_new_process(), n_runs()) == (22, 22, 3)


def test_what_old_code_computed_after_an_edit_is_not_taken_for_the_new_codes():
    edit = "import time; time.sleep(2); open('deep.py', 'w').write('VALUE = 2')"
    assert in_a_new_process(f"{edit}; {RUN}") == 11
    assert in_a_new_process() == 12


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_reload_recomputes(jobs, monkeypatch):
    monkeypatch.setenv("BTMA_JOBS", jobs)
    mine = importlib.import_module("mine")
    assert runner.simulate(mine.study, 20, 0)["v"].tolist() == [11] * 20
    Path("deep.py").write_text("VALUE = 2")
    importlib.reload(sys.modules["deep"])
    assert runner.simulate(mine.study, 20, 0)["v"].tolist() == [12] * 20


def test_a_worker_that_loaded_another_version_is_refused():
    unit = runner._Unit(importlib.import_module("mine").study, {}, 0, range(1), "")
    arrays = runner._compute(replace(unit, fingerprint=fingerprints.of_library()))[1]
    with pytest.raises(btma.BtmaError, match="another version of 'deep'"):
        runner._check_same_code(arrays, {"deep": "0" * 64})


def test_a_function_that_is_a_parameter_or_a_method_counts_by_its_code():
    def given(rng, function):
        return {"v": function()}

    def named(rng):
        from btma.extensions.methods import METHODS

        return {"v": METHODS["mine"].weigh()}

    for value in 1, 2:
        exec(f"def function(): return {value}", own := {"__name__": "__main__"})
        assert runner.simulate(given, 2, 0, function=own["function"])["v"][0] == value
        with mock.patch.dict(METHODS, mine=replace(METHODS["mma"], weigh=own["function"])):
            assert runner.simulate(named, 2, 0)["v"][0] == value


def test_a_change_to_the_installed_packages_recomputes(monkeypatch):
    Path("site/extra-1.0.dist-info").mkdir(parents=True)
    monkeypatch.setenv("PYTHONPATH", str(Path("site").resolve()), prepend=os.pathsep)
    for checksum in "aab":
        Path("site/extra-1.0.dist-info/RECORD").write_text(f"extra.py,sha256={checksum},1")
        in_a_new_process()
    assert n_runs() == 2
