import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import distributed
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import btma
from btma_book import cache, fingerprints, runner, workers
from btma_book.studies import hansen

pytestmark = pytest.mark.slow

DESIGN = {"sizes": [50], "alphas": [1.0], "r2s": [0.3, 0.6], "n_resamples": 200}
REPLICATIONS = 305


def losses(replications=REPLICATIONS, seed=1):
    return runner.simulate(hansen.method_losses, replications, seed, **DESIGN)["loss"]


def units():
    return sorted(Path(os.environ["BTMA_CACHE_DIR"]).glob("runs/*/*.unit"))


def wait_for_units(count):
    deadline = time.monotonic() + 180
    while len(units()) < count and time.monotonic() < deadline:
        time.sleep(0.01)


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BTMA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("BTMA_JOBS", "1")


@pytest.fixture
def expected():
    """From one worker. The cache is left empty."""
    result = losses()
    shutil.rmtree(os.environ["BTMA_CACHE_DIR"])
    return result


def test_replications_differ_and_extend_each_other():
    short, long = losses(13), losses(25)
    assert np.array_equal(short, long[:13])
    assert len(np.unique(long[:, 0, 0, 0, 0])) == 25
    assert not np.array_equal(short, losses(13, seed=2))


def test_two_workers_give_the_same(expected, monkeypatch):
    monkeypatch.setenv("BTMA_JOBS", "2")
    assert np.array_equal(losses(), expected)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_work_runs_where_asked_on_one_blas_thread(jobs, monkeypatch):
    def where(rng):
        return {"pid": os.getpid(), "threads": max(p["num_threads"] for p in threadpool_info())}

    monkeypatch.setenv("BTMA_JOBS", jobs)
    runs = runner.simulate(where, 30, 0)
    assert set(runs["threads"]) == {1}
    assert (os.getpid() in runs["pid"]) == (jobs == "1")


def test_dask_gives_the_same_though_a_worker_is_lost(expected, monkeypatch):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim, at_kill = min(client.run(os.getpid).values()), []

        def kill():
            wait_for_units(3)
            os.kill(victim, signal.SIGKILL)
            at_kill.append(len(units()))

        (killer := threading.Thread(target=kill)).start()
        monkeypatch.setenv("BTMA_SCHEDULER", cluster.scheduler_address)
        found = losses()
        killer.join()
    assert 3 <= at_kill[0] < len(units())
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_dask_does_not_wait_for_ever(lost, monkeypatch, capsys):
    def nap(rng):
        time.sleep(0.05)
        return {"x": rng.random()}

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:

        def leave():
            wait_for_units(1)
            cluster.scale(0) if lost == "workers" else cluster.close()

        (leaver := threading.Thread(target=leave)).start()
        monkeypatch.setenv("BTMA_SCHEDULER", cluster.scheduler_address)
        monkeypatch.setattr(workers, "PATIENCE", 1)
        with pytest.raises(btma.BtmaError, match="(no workers|has gone).*cached"):
            runner.simulate(nap, 2000, 0)
        leaver.join()
    assert lost == "scheduler" or "has no workers. Waiting" in capsys.readouterr().err
    assert units()


def test_a_worker_that_dies_gets_a_clear_error(monkeypatch):
    monkeypatch.setenv("BTMA_JOBS", "2")
    with pytest.raises(btma.BtmaError, match="A worker died"):
        runner.simulate(lambda rng: os._exit(1), 20, 0)


def test_the_cache_keeps_what_was_used_last_within_its_limit(monkeypatch):
    def run(seed):
        runner.simulate(lambda rng: {"x": rng.random(10_000)}, 10, seed)  # 0.8 MB
        time.sleep(0.02)
        return {unit.parent for unit in units()}

    (mine := Path(os.environ["BTMA_CACHE_DIR"], "runs/notes")).mkdir(parents=True)
    monkeypatch.setenv("BTMA_CACHE_MB", "2")
    (first,) = run(0)
    (second,) = run(1) - {first}
    assert run(0) == {first, second}
    assert len(kept := run(2)) == 2
    assert (first in kept, second in kept) == (True, False)
    monkeypatch.setenv("BTMA_CACHE_MB", "0")
    assert len(run(3)) == 1
    assert mine.exists()
    monkeypatch.setenv("BTMA_CACHE_MB", "2 GB")
    with pytest.raises(btma.OptionError, match="BTMA_CACHE_MB must be"):
        run(4)


def test_a_killed_run_resumes(expected):
    code = (
        "from btma_book import runner; from btma_book.studies import hansen\n"
        f"runner.simulate(hansen.method_losses, {REPLICATIONS}, 1, **{DESIGN})"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        wait_for_units(3)
        process.kill()
    finished = {path: path.stat().st_mtime_ns for path in units()}
    assert np.array_equal(losses(), expected)
    assert 3 <= len(finished) < len(units()) == 31
    assert finished == {path: path.stat().st_mtime_ns for path in finished}


def test_a_damaged_entry_is_recomputed():
    expected = losses(40)
    first, second, third, fourth = units()
    first.write_bytes(first.read_bytes()[:-9])
    flipped = bytearray(second.read_bytes())
    flipped[400] ^= 1
    second.write_bytes(flipped)
    third.write_bytes(fourth.read_bytes())
    assert np.array_equal(losses(40), expected)
    assert all(cache.load(path) for path in units())


def test_the_key_holds_the_code_the_data_and_the_parameters():
    def mean(data, shift):
        return runner.simulate(lambda rng, x: {"v": x.mean() + shift}, 2, 0, x=data)["v"][0]

    data = np.zeros(5000)
    assert (mean(data, 0), mean(data, 0), len(units())) == (0, 0, 1)
    assert mean(data, 1) == 1
    data[2500] = 10_000
    assert mean(data, 0) == 2


@pytest.mark.parametrize("file", ["btma/core/simplex.py", "btma_book/studies/loss.py"])
def test_a_change_to_either_package_recomputes(file, tmp_path, monkeypatch):
    copies = [shutil.copytree(each, tmp_path / each.name) for each in fingerprints._PACKAGES]
    monkeypatch.setattr(fingerprints, "_PACKAGES", copies)
    monkeypatch.setattr(fingerprints, "of_library", fingerprints.of_library.__wrapped__)
    losses(2), losses(2)
    assert len(units()) == 1
    (tmp_path / file).write_text("# changed")
    losses(2)
    assert len(units()) == 2


def test_a_worker_with_other_code_is_refused():
    unit = runner._Unit(hansen.method_losses, DESIGN, 0, range(1), "another fingerprint")
    with pytest.raises(btma.BtmaError, match="another version of btma"):
        runner._compute(unit)
