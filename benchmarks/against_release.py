"""Time fits in this checkout and in stored format version 1, in turn. Exits with 1 on a miss.

    python benchmarks/against_release.py

It needs git, and a clone with that commit.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from run import data

import btma

RELEASE = "4453fdf"
ROOT = Path(__file__).parents[1]
# n, k, the calls in a round, the rounds, and how many times as fast it should be.
CASES = [(50, 11, 20, 301, 1.5), (2000, 300, 1, 3, 3.0)]


def serve() -> None:
    """For each line of input, time a fit, and print its seconds and coefficients."""
    for line in sys.stdin:
        n, k, order, calls = json.loads(line)
        X, y = data(n, k)
        began = time.perf_counter()
        for _ in range(calls):
            fit = btma.fit_arrays(X, y, order=order, m=n // 2, seed=0)
        print(json.dumps([(time.perf_counter() - began) / calls, fit.params.tolist()]), flush=True)


def start(folder: str | Path) -> subprocess.Popen[str]:
    command, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, text=True)


def ask(server: Any, *question: object) -> list[Any]:
    print(json.dumps(question), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "btma"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with start(folder) as old, start(ROOT) as new:
            for server in (old, new):  # this compiles their loops
                ask(server, 50, 11, "forward", 1)
            for n, k, calls, rounds, target in CASES:
                if hasattr(os, "sched_setaffinity"):  # two shared cores can differ by half
                    cores = sorted(os.sched_getaffinity(0))[: 1 if calls > 1 else None]
                    for server in (old, new):
                        os.sched_setaffinity(server.pid, cores)
                for order in ("given", "forward"):
                    pairs = [
                        [ask(s, n, k, order, calls) for s in (old, new)] for _ in range(rounds)
                    ]
                    times = np.array([[taken for taken, _ in pair] for pair in pairs])
                    ratio = np.median(times[:, 0] / times[:, 1])
                    gap = np.abs(np.subtract(*(params for _, params in pairs[0]))).max()
                    missed |= not (met := ratio >= target and gap < 1e-9)
                    print(
                        "met   " if met else "MISSED",
                        f"n={n}, k={k}, {order} order: {1e3 * np.median(times[:, 1]):,.2f} ms; "
                        f"{ratio:.2f} times as fast (target {target}); same to {gap:.0e}",
                        flush=True,
                    )
    return int(missed)


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main())
