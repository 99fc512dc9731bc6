import contextlib
import gc
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

# Set before btma is imported: tests never download, and never touch the user's cache. Every
# process that they start inherits the folder of compiled code, even one with a cache of its own.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="btma-tests-")
    os.environ["BTMA_CACHE_DIR"] = _cache.name
    os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(_cache.name, "compiled")))
os.environ.update(BTMA_OFFLINE="1", MPLBACKEND="agg")
# In each process that the tests start, an idle BLAS thread would spin, and waste a core.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
for _name in ("BTMA_JOBS", "BTMA_SCHEDULER", "BTMA_RESULTS_DIR", "BTMA_PROGRESS", "BTMA_CACHE_MB"):
    os.environ.pop(_name, None)
if os.environ.get("BTMA_DATA_DIR"):
    os.environ["BTMA_DATA_DIR"] = str(Path(os.environ["BTMA_DATA_DIR"]).resolve())

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """The twins run unless BTMA_COMPILE=never, so that no test depends on those before it."""
    from btma import fast

    stack = contextlib.ExitStack()
    stack.enter_context(fast.for_long_job())
    session.config.add_cleanup(stack.close)


def pytest_collection_finish():
    """The garbage collector need not search every library's objects again and again."""
    gc.collect()
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("BTMA_NO_SKIP"):
        report.outcome, report.longrepr = "failed", f"BTMA_NO_SKIP forbids this: {report.longrepr}"
    return report


@pytest.fixture
def crime():
    from btma.datasets import load_crime

    return load_crime()


@pytest.fixture
def mtcars():
    from btma.datasets import load_mtcars

    return load_mtcars()


@pytest.fixture
def drawn(monkeypatch):
    """The rows of every resample that btma draws, rejected ones too, in order."""
    from btma.core import rivals
    from btma.extensions import dependence

    resamples = []

    def recording(real):
        def draw(rng, n, m, count):
            counts = real(rng, n, m, count)
            resamples.extend(np.repeat(np.arange(n), each) for each in counts)
            return counts

        return draw

    for module, name in (dependence, "draw_rows"), (rivals, "draw_distinct_rows"):
        monkeypatch.setattr(module, name, recording(getattr(module, name)))
    return resamples


@pytest.fixture(scope="session")
def _survey():
    rng, n = np.random.default_rng(0), 60
    grades = pd.CategoricalDtype(["poor", "fair", "good"], ordered=True)
    data = pd.DataFrame(
        {
            "x": rng.uniform(1, 9, n),
            "z": rng.normal(size=n),
            "k": rng.integers(1, 5, n),
            "a": rng.random(n) < 0.5,
            "b": rng.random(n) < 0.5,
            "g": pd.Series(rng.choice(grades.categories, n), dtype=grades),
            "member": rng.choice(["no", "yes"], n),
            "t": pd.date_range("2020-01-01", periods=n, freq="11D"),
        }
    )
    return data.assign(y=10 + data.x + data.z + rng.normal(size=n))


@pytest.fixture
def d(_survey):
    """A column of each kind that a formula can meet."""
    return _survey.copy()
