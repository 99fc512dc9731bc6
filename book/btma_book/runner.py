"""The one Monte Carlo runner.

Each replication has its own stream, spawned from the seed, the study's name and its own number. So
the results do not depend on the workers, the order of the work, or what was already in the cache.
"""

import json
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from btma import fast
from btma.choices import MOST_REPEATS
from btma.errors import BtmaError, check_count, listing
from btma.machine import is_watched
from btma_book import cache, fingerprints, workers
from btma_book.cache import Arrays

Study = Callable[..., Mapping[str, Any]]

_UNIT = 10  # replications in one unit of work
_WORTH_WORKERS = 15.0  # seconds of work below which starting workers would not pay
_SECONDS, _MODULES = "__seconds__", "__modules__"


@dataclass(frozen=True)
class Runs:
    """What a study returned, with the replications stacked on a new first axis."""

    arrays: Arrays
    seconds: float  # of processor time, summed over the units, wherever and whenever they ran

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]


@dataclass(frozen=True)
class _Unit:
    study: Study
    parameters: dict[str, Any]
    seed: int
    numbers: range
    fingerprint: str

    @property
    def name(self) -> str:
        return f"{self.numbers.start}-{self.numbers.stop}.unit"


def simulate(study: Study, replications: int, seed: int, **parameters: Any) -> Runs:
    """Call study(rng, **parameters) once for each replication.

    BTMA_JOBS sets the number of local workers, and BTMA_SCHEDULER sends the work to Dask instead.
    """
    check_count("replications", replications, 2, MOST_REPEATS)
    check_count("seed", seed, least=0)
    folder, fingerprint = cache.study_folder(study, seed, parameters), fingerprints.of_library()
    loaded = fingerprints.of_loaded_modules()
    units = [
        _Unit(study, parameters, seed, range(replications)[start : start + _UNIT], fingerprint)
        for start in range(0, replications, _UNIT)
    ]
    cache.mark_used(folder)
    done = {
        unit.name: found
        for unit in units
        if (found := cache.load(folder / unit.name))
        and fingerprints.are_current(_modules_of(found), loaded)
    }
    if waiting := {unit.name: unit for unit in units if unit.name not in done}:
        todo = list(waiting.values())
        with tqdm(
            desc=study.__name__[:17],
            total=replications,
            initial=replications - sum(len(unit.numbers) for unit in todo),
            bar_format="{desc} |{bar:8}| {n}/{total}",
            file=sys.stderr,
            disable=not is_watched(),
            leave=False,
            mininterval=0.5,
        ) as bar:
            for name, arrays in _compute_all(todo, loaded):
                _check_same_code(arrays, loaded)
                cache.store(folder / name, arrays)
                done[name] = arrays
                bar.update(len(waiting[name].numbers))
        cache.prune(sparing=folder)
    parts = [done[unit.name] for unit in units]
    stacked = {
        name: np.concatenate([part[name] for part in parts])
        for name in parts[0]
        if name != _MODULES
    }
    return Runs(stacked, float(stacked.pop(_SECONDS).sum()))


def _modules_of(arrays: Arrays) -> fingerprints.Modules:
    return dict(json.loads(arrays[_MODULES].item()))


def _check_same_code(arrays: Arrays, loaded: fingerprints.Modules) -> None:
    if names := fingerprints.differing(_modules_of(arrays), loaded):
        raise BtmaError(
            f"A worker has another version of {listing(sorted(names))}. After an edit, restart "
            "Python or the notebook's kernel. On a cluster, give every worker the same files."
        )


def _compute(unit: _Unit) -> tuple[str, Arrays]:
    if fingerprints.of_library() != unit.fingerprint:
        raise BtmaError(
            "A worker has another version of btma or of its numerical libraries. "
            "Install the same code, with constraints.txt, on every worker, and restart them."
        )
    stream = zlib.crc32(unit.study.__name__.encode())
    results = []
    for number in unit.numbers:
        rng = np.random.default_rng(np.random.SeedSequence(unit.seed, spawn_key=(stream, number)))
        start = time.thread_time()
        # Twins differ in rounding, so no worker may start on the plain ones.
        with fast.for_long_job():
            arrays = unit.study(rng, **unit.parameters)
        results.append({**arrays, _SECONDS: time.thread_time() - start})
    stacked = {name: np.array([each[name] for each in results]) for name in results[0]}
    return unit.name, stacked | {_MODULES: np.array(json.dumps(fingerprints.of_loaded_modules()))}


def _compute_on_worker(unit: _Unit) -> tuple[str, Arrays]:
    # One BLAS thread: more would oversubscribe the cores, and could round differently. The limit
    # is not lifted afterwards, as another thread of this worker may be in the middle of a unit.
    threadpool_limits(1)
    return _compute(unit)


def _compute_all(units: list[_Unit], loaded: fingerprints.Modules) -> Iterator[tuple[str, Arrays]]:
    if scheduler := os.environ.get("BTMA_SCHEDULER"):
        yield from workers.on_dask(_compute_on_worker, units, scheduler)
        return
    asked = int(os.environ.get("BTMA_JOBS") or 0)
    jobs = asked or joblib.cpu_count()
    with threadpool_limits(1):
        while units and (jobs == 1 or not asked):
            name, arrays = _compute(units.pop(0))
            yield name, arrays
            if jobs > 1 and np.median(arrays[_SECONDS]) * _UNIT * len(units) > _WORTH_WORKERS:
                break
    if units:
        yield from workers.on_processes(_compute_on_worker, units, jobs, code=loaded)
