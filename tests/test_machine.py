"""btma on a machine with limits, or with a cache that has gone wrong."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from installed import call
from numpy.testing import assert_allclose

import btma
from btma import machine

FIT = """
import btma
fit = btma.fit("mpg ~ wt + hp + qsec", btma.datasets.load_mtcars(), n_resamples=40, seed=0)
print(fit.params.tolist())
"""
POOL = """
import numpy as np
from btma.stats.kernels import pool_decreasing as pool
pool(np.array([[1.0, 3.0, 0.5]]), np.ones((1, 3)), fitted := np.empty((1, 3)))
assert fitted.tolist() == [[2.0, 2.0, 0.5]]
print(len(pool.stats.cache_hits))
"""


def python(code, **environment):
    done = call(sys.executable, "-c", code, env=os.environ | environment)
    assert not done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def sound_cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert python(POOL, BTMA_CACHE_DIR=str(folder)) == 0
    return folder


def flip_machine_code(path):
    content = bytearray(path.read_bytes())
    start = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 4
    content[start : start + 400] = bytes(400)
    path.write_bytes(content)


def make_a_folder(path):
    path.unlink()
    path.mkdir()


@pytest.mark.xdist_group("cache")
@pytest.mark.parametrize(
    ("files", "damage", "mended"),
    [
        ("*.nbi", lambda path: path.write_bytes(b"not a pickle"), True),
        ("*.nbc", lambda path: path.write_bytes(path.read_bytes()[:100]), True),
        ("*.nbc", flip_machine_code, True),
        ("*.nb[ic]", make_a_folder, False),  # can be neither read nor written, even by root
    ],
)
def test_a_damaged_cache_is_compiled_again(sound_cache, tmp_path, files, damage, mended):
    folder = shutil.copytree(sound_cache, tmp_path / "cache")
    for path in list(folder.rglob(files)):
        damage(path)
    assert python(POOL, BTMA_CACHE_DIR=str(folder)) == 0
    assert python(POOL, BTMA_CACHE_DIR=str(folder)) == mended


def test_a_changed_helper_is_compiled_again(tmp_path):
    package = shutil.copytree(Path(btma.__file__).parent, tmp_path / "btma")
    code = """
import numpy as np
from btma.stats import simplex
print(simplex._from_best_corner(np.zeros((2, 2)), np.array([1.001, 1.0]))[0])
"""
    settings = {"PYTHONPATH": str(tmp_path), "PYTHONSAFEPATH": "1"}
    assert python(code, **settings) == 1
    (rule := package / "stats/ties.py").write_text(rule.read_text().replace("1e-13", "1e-2"))
    assert python(code, **settings) == 0


def test_help_loads_no_numerical_library():
    code = """
import contextlib, io, json, sys
from btma.cli import main
for command in ([], ["fit"], ["run"], ["book"]):
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main([*command, "--help"])
print(json.dumps(list(sys.modules)))
"""
    assert not {"numpy", "pandas", "numba", "scipy"} & set(python(code))


def test_every_name_is_there_after_a_bare_import():
    code = """
import btma
assert btma.stats.simplex.minimise and btma.interface.result.Fit is btma.Fit
assert set(btma.__all__) <= set(dir(btma)) and not hasattr(btma, "fits")
from btma import *
print(len(datasets.load_crime()))
"""
    assert python(code) == 47


def test_a_cache_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    assert python(POOL, BTMA_CACHE_DIR=str(tmp_path / "file")) == 0


def test_without_the_compiler_the_fit_is_the_same(mtcars):
    fit = btma.fit("mpg ~ wt + hp + qsec", mtcars, n_resamples=40, seed=0)
    assert_allclose(python(FIT, NUMBA_DISABLE_JIT="1"), fit.params, rtol=1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limits")
@pytest.mark.parametrize(("limit", "held"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_free_memory_heeds_ulimit(limit, held):
    code = f"""
import psutil, resource
from btma.machine import free_memory
limit = psutil.Process().memory_info().{held} + 200_000_000
resource.setrlimit(resource.{limit}, (limit, resource.getrlimit(resource.{limit})[1]))
print(free_memory())
"""
    assert python(code) == pytest.approx(200e6, rel=0.05)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            "0::/jobs/7",
            {
                "jobs/7/memory.max": "max",
                "jobs/memory.max": "3000",
                "jobs/memory.current": "2500",
                "jobs/memory.stat": "anon 1000\nactive_file 500\ninactive_file 1000",
            },
        ),
        (
            "5:cpu:/\n4:memory:/docker/7\n0::/",  # inside a container, its own group is the top
            {
                "memory/memory.limit_in_bytes": "3000",
                "memory/memory.usage_in_bytes": "2500",
                "memory/memory.stat": "inactive_file 9\ntotal_inactive_file 1500",
            },
        ),
    ],
)
def test_free_memory_heeds_both_versions_of_cgroups(tmp_path, monkeypatch, groups, files):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine._under_cgroups, "__defaults__", (tmp_path,))
    assert machine.free_memory() == 2000


THREADS = """
import threading
import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits
import btma
from btma import machine

def limits():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

def set_a_limit():
    with threadpool_limits(3):
        print(*limits())

X = np.random.default_rng(0).normal(size=(400, 12))
btma.fit_arrays(X, X[:, 0] + X[::-1, 1], seed=0)
other = threading.Thread(target=set_a_limit)  # after a fit
other.start(), other.join()

go = threading.Event()
other = threading.Thread(target=lambda: (go.wait(), set_a_limit()))  # during one
other.start()
with machine.one_blas_thread():
    go.set(), other.join()

with threadpool_limits(2):  # alone, btma sets its own limit and lifts it
    with machine.one_blas_thread() as freed:
        print(*limits(), freed)
    print(*limits())
"""


def test_other_threads_can_still_limit_blas():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", THREADS], env=environment, text=True)
    assert printed.splitlines() == ["3", "3", "1 2", "2"]
