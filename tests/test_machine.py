"""btma on a machine with limits."""

import os
import subprocess
import sys

import pytest
from installed import python

from btma import machine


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
assert btma.sklearn.ModelAveragingRegressor and btma.Fit
assert set(btma.__all__) <= set(dir(btma)) and not hasattr(btma, "fits")
from btma import *
print(len(datasets.load_crime()))
"""
    assert python(code) == 47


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
