"""Time the benchmarks' jobs here and in a release, in turn. Exits with 1 if one is too slow.

    python benchmarks/against_release.py [part of a job's name ...]

It needs git, and a clone with that commit. Both must also give the same coefficients.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from synthetic import data

import btma

RELEASE, TARGET = "007e8e8", 1.25
ROOT = Path(__file__).parents[1]


class Job(NamedTuple):
    n: int
    k: int
    options: dict[str, Any]
    calls: int = 1  # in a round
    rounds: int = 3


GIVEN, WILD, OOB = {"order": "given"}, {"resampling": "wild"}, {"method": "oob"}
LOGIT = {"family": "binomial"}
JOBS = {
    "Pairs, given order, small": Job(50, 11, GIVEN, 20, 301),
    "Pairs, forward order, small": Job(50, 11, {}, 20, 201),
    "Pairs, given order, medium": Job(150, 15, GIVEN, 10, 201),
    "Pairs, given order, larger": Job(400, 22, GIVEN, 5, 101),
    "Pairs, given order, wide": Job(2000, 300, GIVEN),
    "Pairs, forward order, wide": Job(2000, 300, {}),
    "Pairs, forward order, long": Job(10**6, 20, {}),
    "Pairs, all subsets": Job(200, 13, {"candidates": "all"}),
    "Wild, given order, medium": Job(150, 15, WILD | GIVEN, 20, 201),
    "Wild, given order, long": Job(10**6, 20, WILD | GIVEN, 1, 7),
    "Wild, forward order, long": Job(10**6, 20, WILD, 1, 7),
    "OOB, 100 rows": Job(100, 21, OOB, 2, 31),
    "OOB, 72 rows": Job(72, 42, OOB, 2, 31),
    "OOB, 120 rows": Job(120, 201, OOB, 1, 21),
    "OOB, long": Job(10_000, 100, OOB),
    "OOB, wide": Job(200, 5000, OOB),
    "Logit, 500 rows": Job(500, 15, LOGIT, 1, 21),
    "Logit, long": Job(100_000, 15, LOGIT),
}


def serve() -> None:
    """For each job that is named on a line of input, print its seconds and its coefficients."""
    for line in sys.stdin:
        n, k, options, calls, _ = JOBS[line.strip()]
        X, y = data(n, k)
        if "family" in options:
            y = (y + np.random.default_rng(0).logistic(size=n) > 1).astype(float)
        began = time.perf_counter()
        for _ in range(calls):
            fit = btma.fit_arrays(X, y, seed=0, **options)
        print(json.dumps([(time.perf_counter() - began) / calls, fit.params.tolist()]), flush=True)


def start(folder: str | Path) -> subprocess.Popen[str]:
    command, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, text=True)


def ask(server: Any, name: str) -> list[Any]:
    print(name, file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def measure(name: str, old: Any, new: Any) -> bool:
    """Print how the job fares in the two servers, and say whether it meets the target."""
    job = JOBS[name]
    if hasattr(os, "sched_setaffinity"):  # two shared cores can differ by half
        cores = sorted(os.sched_getaffinity(0))[: 1 if job.calls > 1 else None]
        for server in (old, new):
            os.sched_setaffinity(server.pid, cores)
    (_, theirs), (_, ours) = ask(old, name), ask(new, name)
    times = np.array([[ask(server, name)[0] for server in (old, new)] for _ in range(job.rounds)])
    ratio, gap = np.median(times[:, 1] / times[:, 0]), np.abs(np.subtract(theirs, ours)).max()
    met = ratio <= TARGET and gap < 1e-6
    print(
        "met   " if met else "MISSED",
        f"{name} (n={job.n:,}, k={job.k:,}): {1e3 * np.median(times[:, 1]):,.2f} ms; {ratio:.3f} "
        f"times as long as in {RELEASE} (target {TARGET}); same to {gap:.0e}",
        flush=True,
    )
    return met


def main(wanted: list[str]) -> int:
    names = [name for name in JOBS if not wanted or any(part in name for part in wanted)]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "btma"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with start(folder) as old, start(ROOT) as new:
            verdicts = [measure(name, old, new) for name in names]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main(sys.argv[1:]))
